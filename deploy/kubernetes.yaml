# Set the image and the settings, then:
#   kubectl create secret generic streamrecal --from-file=password=FILE   (with no newline in FILE)
#   kubectl create configmap streamrecal-ca --from-file=ca.pem=FILE       (for a private authority)
#   kubectl apply -f deploy/kubernetes.yaml
# State lives in Kafka, so a worker needs no volume and no stable name.
# Have Prometheus scrape the pods as the job `streamrecal`, or change that name in alerts.yaml.
apiVersion: v1
kind: ConfigMap
metadata:
  name: streamrecal
data:
  worker.toml: |
    bootstrap_servers = "kafka:9093"
    security_protocol = "SASL_SSL"
    # Leave this out if a public authority signed the brokers' certificates.
    ssl_ca_file = "/etc/streamrecal-ca/ca.pem"
    sasl_mechanism = "SCRAM-SHA-512"
    sasl_username = "streamrecal"
    client = "librdkafka"
    group = "streamrecal"
    input = "hints"
    labels = "labels"
    output = "calibrated"
    # One model learns from every label, and the second replica stands by. A group that
    # already has state keeps its number of shards.
    shards = 1
    label_timeout = "1d"
    log_format = "json"
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: streamrecal
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: streamrecal }
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  template:
    metadata:
      labels: { app.kubernetes.io/name: streamrecal }
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: worker
          image: registry.example/streamrecal:latest
          args:
            - worker
            - --config=/etc/streamrecal/worker.toml
            - --metrics-port=9464
            - --metrics-host=0.0.0.0
          env:
            - name: STREAMRECAL_SASL_PASSWORD
              valueFrom:
                secretKeyRef: { name: streamrecal, key: password }
          ports:
            - { name: metrics, containerPort: 9464 }
          startupProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 20
            timeoutSeconds: 10
          readinessProbe:
            httpGet: { path: /readyz, port: metrics }
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            # For one shard at the default max_held and max_segments. One pod may get every shard,
            # and the standby needs as much once it takes over.
            requests: { cpu: 500m, memory: 2Gi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: settings, mountPath: /etc/streamrecal, readOnly: true }
            - { name: authority, mountPath: /etc/streamrecal-ca, readOnly: true }
            # Protobuf schemas are compiled here.
            - { name: scratch, mountPath: /tmp }
      volumes:
        - name: settings
          configMap: { name: streamrecal }
        - name: authority
          configMap: { name: streamrecal-ca, optional: true }
        - name: scratch
          emptyDir: { medium: Memory, sizeLimit: 16Mi }
---
# A copy of the state for each of the last seven days, for `streamrecal state --restore`.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: streamrecal-copies
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 10Gi }
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: streamrecal-copy
spec:
  schedule: "0 3 * * *"
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      template:
        spec:
          restartPolicy: OnFailure
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            fsGroup: 10001
            seccompProfile: { type: RuntimeDefault }
          containers:
            - name: copy
              image: registry.example/streamrecal:latest
              command:
                - sh
                - -c
                - >-
                  streamrecal state --config=/etc/streamrecal/worker.toml --save=/copies/$(date +%F).state
                  && find /copies -name '*.state' -mtime +6 -delete
              env:
                - name: STREAMRECAL_SASL_PASSWORD
                  valueFrom:
                    secretKeyRef: { name: streamrecal, key: password }
              resources:
                requests: { cpu: 500m, memory: 2Gi }
                limits: { memory: 2Gi }
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: { drop: [ALL] }
              volumeMounts:
                - { name: settings, mountPath: /etc/streamrecal, readOnly: true }
                - { name: authority, mountPath: /etc/streamrecal-ca, readOnly: true }
                - { name: copies, mountPath: /copies }
          volumes:
            - name: settings
              configMap: { name: streamrecal }
            - name: authority
              configMap: { name: streamrecal-ca, optional: true }
            - name: copies
              persistentVolumeClaim: { claimName: streamrecal-copies }
