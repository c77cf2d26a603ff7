# Set the image and the broker, and make the secret before applying this:
#   kubectl create secret generic gridtally --from-file=GRIDTALLY_PASSWORD=password.txt
# If a private authority signed the brokers' certificates, also make this, and set GRIDTALLY_CA_FILE:
#   kubectl create secret generic gridtally-tls --from-file=ca.pem
apiVersion: v1
kind: ConfigMap
metadata:
  name: gridtally
data:
  GRIDTALLY_BROKER: kafka:9093
  GRIDTALLY_SECURITY: SASL_SSL
  GRIDTALLY_SASL_MECHANISM: SCRAM-SHA-512
  GRIDTALLY_USERNAME: gridtally
  # GRIDTALLY_CA_FILE: /etc/gridtally/tls/ca.pem
  GRIDTALLY_PARTITIONS: "8"
  GRIDTALLY_STATE: /var/lib/gridtally
  GRIDTALLY_HTTP_HOST: 0.0.0.0
  GRIDTALLY_HTTP_PORT: "9464"
---
apiVersion: v1
kind: Service
metadata:
  name: gridtally-worker
spec:
  clusterIP: None
  publishNotReadyAddresses: true  # a recovering worker's metrics matter most
  selector: {app.kubernetes.io/name: gridtally-worker}
  ports:
    - {name: metrics, port: 9464}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: gridtally-worker
spec:
  serviceName: gridtally-worker
  replicas: 2
  podManagementPolicy: Parallel
  updateStrategy: {type: RollingUpdate}  # see Upgrading in docs/live/kafka.md
  selector:
    matchLabels: {app.kubernetes.io/name: gridtally-worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: gridtally-worker}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      terminationGracePeriodSeconds: 40
      automountServiceAccountToken: false
      enableServiceLinks: false  # they would add GRIDTALLY_* variables
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: gridtally:0.3.0
          args: [worker]
          envFrom:
            - configMapRef: {name: gridtally}
            - secretRef: {name: gridtally}
          ports:
            - {name: metrics, containerPort: 9464}
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            initialDelaySeconds: 15
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            timeoutSeconds: 5
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /var/lib/gridtally}
            - {name: scratch, mountPath: /tmp}
            - {name: tls, mountPath: /etc/gridtally/tls, readOnly: true}
      volumes:
        - {name: scratch, emptyDir: {}}
        - name: tls  # a client's certificate and key may be in it too
          secret: {secretName: gridtally-tls, optional: true, defaultMode: 0440}
  volumeClaimTemplates:
    - metadata: {name: state}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: gridtally-worker
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: gridtally-worker}
