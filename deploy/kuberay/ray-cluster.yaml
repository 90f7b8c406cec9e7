apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: sirenserve-ray
spec:
  headGroupSpec:
    rayStartParams: {num-cpus: "0", include-dashboard: "false", disable-usage-stats: "true"}
    template:
      metadata:
        labels: {sirenserve-ray: member}
      spec:
        enableServiceLinks: false
        securityContext: {runAsNonRoot: true}
        containers:
          - name: head
            image: sirenserve:cuda
            ports:
              - {name: gcs, containerPort: 6379}
            resources:
              requests: {cpu: "1", memory: 4Gi}
              limits: {memory: 4Gi}
            # KubeRay's own probes ask the dashboard's agent, which these images do not have.
            readinessProbe:
              tcpSocket: {port: 6379}
            livenessProbe:
              tcpSocket: {port: 6379}
              initialDelaySeconds: 60
  workerGroupSpecs:
    - groupName: gpu
      replicas: 4 # shards times replicas
      minReplicas: 4
      maxReplicas: 4
      rayStartParams: {node-manager-port: "6380"}
      template:
        metadata:
          labels: {sirenserve-ray: member}
        spec:
          enableServiceLinks: false
          securityContext: {runAsNonRoot: true, fsGroup: 10001, fsGroupChangePolicy: OnRootMismatch}
          containers:
            - name: worker
              image: sirenserve:cuda
              env:
                - {name: NUMBA_CACHE_DIR, value: /kernels}
              resources:
                requests: {cpu: "4", memory: 32Gi}
                limits: {cpu: "4", memory: 32Gi, nvidia.com/gpu: 1}
              readinessProbe:
                tcpSocket: {port: 6380}
              livenessProbe:
                tcpSocket: {port: 6380}
                initialDelaySeconds: 60
              volumeMounts:
                - {name: catalogs, mountPath: /catalogs, readOnly: true}
                - {name: kernels, mountPath: /kernels}
          volumes:
            - name: catalogs
              persistentVolumeClaim: {claimName: sirenserve-catalogs, readOnly: true}
            - name: kernels
              persistentVolumeClaim: {claimName: sirenserve-kernels}
---
# Whoever reaches Ray's ports can run code on its nodes. Only the server's two are open to all.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: sirenserve-ray
spec:
  podSelector:
    matchLabels: {sirenserve-ray: member}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {sirenserve-ray: member}
    - ports:
        - {port: 50051}
        - {port: 8000}
