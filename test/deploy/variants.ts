// Sets of values that between them turn on every template of the chart.
const scaled = { autoscaling: { enabled: true } };
const peer = { namespaceSelector: { matchLabels: { team: 'radio' } } };

export const variants = {
  defaults: {},
  everything: {
    imagePullSecrets: [{ name: 'pull' }],
    config: { iwf: { gateways: ['192.0.2.7'] } },
    directory: { users: [{ id: 'sip:eve@example.org', password: 'a "long": one' }] },
    advertise: { from: 'externalIP' },
    edge: { ...scaled, tlsSecret: 'sip-tls', nodeSelector: { sip: 'true' }, podAnnotations: { a: 'b' } },
    core: { ...scaled, env: [{ name: 'MCPTT_LOG_LEVEL', value: 'debug' }], priorityClassName: 'high' },
    media: { ...scaled, tolerations: [{ key: 'media', operator: 'Exists' }] },
    admin: { ...scaled, ingress: { enabled: true, host: 'ptt.example.org', tlsSecret: 'web', className: 'nginx' } },
    iwf: { enabled: true },
    drachtio: { enabled: true },
    backup: { enabled: true },
    postgres: { bundled: true, storage: { className: 'large' } },
    redis: { storage: { className: 'fast' } },
    extraVolumes: [{ name: 'ca', secret: { secretName: 'ca' } }],
    extraVolumeMounts: [{ name: 'ca', mountPath: '/etc/ca' }],
    networkPolicy: { nodeCidrs: ['192.0.2.0/24'], adminFrom: [peer], metricsFrom: [peer] },
    monitoring: {
      serviceMonitor: { enabled: true, labels: { release: 'prometheus' } },
      rules: { enabled: true, labels: { release: 'prometheus' } },
      dashboards: { enabled: true },
    },
  },
  external: {
    existingSecret: 'mine',
    directorySecret: 'people',
    advertise: { from: 'map', nodes: { 'node-1.example.org': '198.51.100.1' } },
    edge: { tlsSecret: 'sip-tls', service: { enabled: true, host: 'sip.example.org', sourceRanges: ['10.0.0.0/8'] } },
    admin: { ipv6: true },
    nats: { bundled: false, urlSecret: 'nats' },
    redis: { bundled: false, urlSecret: 'redis' },
    postgres: { urlSecret: 'postgres' },
    networkPolicy: { enabled: false },
  },
};
