apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [catalogs.yaml, kernels.yaml, sirenserve.yaml]
images:
  - name: sirenserve
    newName: registry.example.org/sirenserve
