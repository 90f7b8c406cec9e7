# One server on one GPU. It needs the secret `sirenserve-tokens`, the secret `sirenserve-tls` and
# the claim `sirenserve-catalogs`: docs/deploy.md makes them.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: sirenserve
spec:
  replicas: 1
  strategy:
    type: Recreate # the old pod holds the GPU; clients retry through the gap
  selector:
    matchLabels: {app: sirenserve}
  template:
    metadata:
      labels: {app: sirenserve}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # their variables would start with SIRENSERVE_ too
      terminationGracePeriodSeconds: 35
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: server
          image: sirenserve:cuda
          args: [serve, /catalogs, --watch]
          env:
            - {name: SIRENSERVE_TOKEN_FILE, value: /access/tokens.json}
            - {name: SIRENSERVE_TLS_CERT, value: /tls/tls.crt}
            - {name: SIRENSERVE_TLS_KEY, value: /tls/tls.key}
            - {name: NUMBA_CACHE_DIR, value: /kernels}
            - name: SIRENSERVE_THREADS
              valueFrom:
                resourceFieldRef: {resource: requests.cpu}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: https, containerPort: 8000}
          resources:
            requests: {cpu: "4", memory: 16Gi}
            limits: {memory: 16Gi, nvidia.com/gpu: 1}
          startupProbe:
            httpGet: {path: /healthz, port: https, scheme: HTTPS}
            periodSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: https, scheme: HTTPS}
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: https, scheme: HTTPS}
            periodSeconds: 5
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: catalogs, mountPath: /catalogs, readOnly: true}
            - {name: kernels, mountPath: /kernels}
            - {name: tokens, mountPath: /access, readOnly: true}
            - {name: tls, mountPath: /tls, readOnly: true}
      volumes:
        - name: catalogs
          persistentVolumeClaim: {claimName: sirenserve-catalogs, readOnly: true}
        - name: kernels
          persistentVolumeClaim: {claimName: sirenserve-kernels}
        - name: tokens
          secret: {secretName: sirenserve-tokens}
        - name: tls
          secret: {secretName: sirenserve-tls}
---
apiVersion: v1
kind: Service
metadata:
  name: sirenserve
spec:
  selector: {app: sirenserve}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
    - {name: https, port: 8000, targetPort: https}
