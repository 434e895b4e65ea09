import { z } from 'zod';
import { ObjectName } from '../api/build-settings.ts';
import { DURATION } from '../api/duration.ts';
import { DEFAULT_ARCHIVE_BYTES } from '../api/size.ts';
import { StoreConfig } from '../store/config.ts';
import { BuildConfig } from './builds/config.ts';
import { ImageVolumesConfig } from './image-volumes/config.ts';

const Duration = z.string().regex(DURATION);
const Port = z.int().min(0).max(65535);

/** The operator's settings file, which the chart renders from its values. */
export const OperatorConfig = z.strictObject({
  namespace: ObjectName,
  /** The name of the Service, the MutatingWebhookConfiguration and, with `-tls` added, the certificate's Secret. */
  name: ObjectName,
  /** Ignored. The chart of 3ff609e renders it, and may be used with a newer image. */
  olderReplicas: z.string().optional(),
  /** The base of every download URL. */
  gatewayUrl: z.url(),
  /** The gateway's URL from outside the cluster. */
  externalUrl: z.url().optional(),
  /** The API groups that have Kubeflow's API. */
  kubeflowGroups: z.array(ObjectName).default(['sparkoperator.k8s.io']),
  /** Empty: all. */
  namespaces: z.array(ObjectName).default([]),
  limits: z
    .strictObject({
      builds: z.int().min(1).default(20),
      buildsPerNamespace: z.int().min(1).default(5),
      buildTimeout: Duration.optional(),
      /** 0: no quota. */
      namespaceBytes: z.int().min(0).default(0),
      archiveBytes: z.int().min(1).default(DEFAULT_ARCHIVE_BYTES),
    })
    .prefault({}),
  sweep: z.strictObject({ interval: Duration.default('1h'), gracePeriod: Duration.default('24h') }).prefault({}),
  certificates: z
    .strictObject({ certManager: z.boolean().default(false), lifetime: Duration.default('8760h') })
    .prefault({}),
  /** How long a replica that is stopping still takes new requests. */
  drainSeconds: z.number().min(0).default(0),
  logLevel: z.enum(['debug', 'info', 'warn', 'error']).default('info'),
  /** The admin port serves /healthz, /readyz and /metrics. */
  ports: z
    .strictObject({ gateway: Port.default(8080), webhook: Port.default(8443), admin: Port.default(8081) })
    .prefault({}),
  /** Whether the metrics give each namespace's bytes in the store. */
  bytesByNamespace: z.boolean().default(false),
  /** Whether the gateway takes folders from `sparkenv submit`. */
  submit: z.boolean().default(false),
  /** Absent: mounts use the init container. */
  imageVolumes: ImageVolumesConfig.optional(),
  store: StoreConfig,
  build: BuildConfig,
});
export type OperatorConfig = z.infer<typeof OperatorConfig>;
