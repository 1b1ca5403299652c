# Needs Kubernetes 1.28 or later, a broker, and the planner's password:
#   kubectl create secret generic dline-broker --from-file=password=FILE
apiVersion: v1
kind: ConfigMap
metadata:
  name: dline
  labels:
    app.kubernetes.io/name: dline
data:
  dline.toml: |
    broker = "mqtt://mosquitto:1883"
    username = "planner"
    log_format = "json"
    # At real prices each pod fills up to this. The memory limit allows for that under any policy.
    max_contents = 500000

    nodes = 8
    tick = "1s"
    # Put in your own, per GB-month kept and per GB moved. At these a hop is worth 7.5 days.
    storage_price = 0.08
    transfer_price = 0.02
    shadow = ["adaptive"]
    sample = 0.1
  start.sh: |
    # Kubernetes updates the files of a ConfigMap, but tells no process. So this becomes the
    # daemon, and leaves a loop beside it that sends it SIGHUP for each change.
    config=/etc/dline/dline.toml
    seen=$(cksum < "$config")
    # A signal that came before the daemon's handler would be lost. SIGHUP is the mask's last bit.
    takes_sighup() { grep -q '^SigCgt:.*[13579bdf]$' "/proc/$$/status"; }
    while sleep 1 && [ -d "/proc/$$" ]; do
      if now=$(cksum < "$config") && [ "$now" != "$seen" ] && takes_sighup; then
        kill -HUP $$
        seen=$now
      fi
    done &
    exec dline "$@" --config="$config"
---
apiVersion: v1
kind: Service
metadata:
  name: dline
  labels:
    app.kubernetes.io/name: dline
spec:
  clusterIP: None
  # A daemon that is not ready is the one whose metrics are wanted most.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: dline
  ports:
    - name: metrics
      port: 9750
      targetPort: metrics
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: dline
  labels:
    app.kubernetes.io/name: dline
spec:
  # This is K, as in --partition below. Do not just scale it: see docs/deploy.md.
  replicas: 4
  serviceName: dline
  # No partition needs another, so none should wait for another.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: dline
  template:
    metadata:
      labels:
        app.kubernetes.io/name: dline
    spec:
      automountServiceAccountToken: false
      # Services would add variables named DLINE_*, which the daemon could take for flags.
      enableServiceLinks: false
      # The daemon drains for up to 10 s, and then writes a snapshot of all its live contents.
      terminationGracePeriodSeconds: 120
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: planner
          image: dline:0.3.0
          command: [sh, /etc/dline/start.sh]
          args:
            - run
            # A pod that was away while the ConfigMap changed takes the change up as it starts.
            - --reconfigure
            - --partition=$(POD_INDEX)/4
            - --state=/var/lib/dline
            - --password-file=/run/secrets/dline/password
          env:
            - name: POD_INDEX
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['apps.kubernetes.io/pod-index']
          ports:
            - name: metrics
              containerPort: 9750
          # /healthz answers within seconds, and goes on answering while the state is recovered.
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          # /healthz does not depend on the broker, so an outage there restarts no pod. A large
          # daemon on a busy node can be slow to answer, which must not restart it either.
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            timeoutSeconds: 10
          # No CPU limit: a throttled daemon closes its ticks late.
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: state, mountPath: /var/lib/dline}
            # No subPath: a file that is mounted with one is never updated.
            - {name: config, mountPath: /etc/dline, readOnly: true}
            - {name: password, mountPath: /run/secrets/dline, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: dline}
        - name: password
          secret: {secretName: dline-broker}
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 5Gi}
