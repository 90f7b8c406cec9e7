# Compiled kernels, so that a new pod need not compile them again. Under Ray, the workers share it.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: sirenserve-kernels
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 1Gi}
