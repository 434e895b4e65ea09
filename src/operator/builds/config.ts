import { z } from 'zod';
import { Allowed } from '../../api/allowed.ts';
import { Image, Reference, Resources, SecurityContext, Strings } from '../../api/build-settings.ts';
import { Architecture, Index } from '../../api/spec.ts';
import { Rules } from '../../dependencies/rules.ts';

/** What the administrator sets for every build. */
export const BuildConfig = z.strictObject({
  /** The sparkenv image. */
  image: Image,
  imagePullPolicy: z.enum(['Always', 'IfNotPresent', 'Never']).default('IfNotPresent'),
  imagePullSecrets: z.array(Reference).default([]),
  securityContext: SecurityContext.default({}),
  resources: Resources.default({}),
  labels: Strings.default({}),
  annotations: Strings.default({}),
  /** The CPU to build for when an environment names none. */
  architecture: Architecture.optional(),
  indexes: z.array(Index).default([]),
  channels: z.array(Index).default([]),
  repositories: z.array(Index).default([]),
  allowed: Allowed.prefault({}),
  rules: Rules.optional(),
  /** PEM text, trusted beside the usual authorities. */
  caBundle: z.string().optional(),
  proxy: z.strictObject({ http: z.string(), https: z.string(), noProxy: z.string() }).partial().default({}),
  /** Where uv downloads the interpreters that archives bundle. */
  python: z.strictObject({ mirror: z.string(), downloadsUrl: z.string() }).partial().default({}),
});
export type BuildConfig = z.infer<typeof BuildConfig>;
