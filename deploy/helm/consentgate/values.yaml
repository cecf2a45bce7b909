# docs/containers.md has an example.

# Required: the image that you built from the Dockerfile, with its tag or digest.
image: ""
imagePullSecrets: []
replicas: 3

# Required: the address that clients call.
publicURL: ""
# Required: what follows reverse_proxy, which may be a block.
upstream: ""
# Required: a Secret of yours with the key database-url. Each key is a file: {file.secrets/KEY}.
secretName: ""
# A kubernetes.io/tls Secret for the clients' and the banks' ports. Without it they speak plain HTTP.
tlsSecretName: ""
# The address ranges of your ingress. Without them every caller has its address.
trustedProxies: []

# Lines of the Caddyfile: in the consentgate block (clients, banks, otlp...), among the global options, and further sites.
settings: ""
globalOptions: ""
sites: ""

# The policy folder: each file's text, by its path.
policy:
  settings/data.yaml: |
    # Your changes to the shipped settings go here.

ports:
  clients: 8080
  banks: 8081
  # Probes and metrics.
  monitoring: 9180

# Each node's disk. It must honour fsync.
storage:
  size: 20Gi
  className: ""

resources:
  requests: {cpu: 500m, memory: 512Mi}
env: []
podAnnotations: {}
nodeSelector: {}
tolerations: []
