import { createHash } from 'node:crypto';
import { isZip } from '../../api/artifact.ts';
import { type PythonEnvironment, parseEnvironment, rebuildIsDue } from '../../api/environment.ts';
import { Failure, type Problem } from '../../api/failure.ts';
import { REBUILD_ANNOTATION } from '../../api/names.ts';
import { configMapFiles, inlineFiles, isFetched, type SourceFiles } from '../../api/source.ts';
import type { SourceRead } from '../../api/status.ts';
import { CONFIG_MAPS } from '../../kube/resource.ts';
import type { OperatorContext } from '../context.ts';
import type { Unparsed } from '../resources.ts';
import type { SourceCache, SourceSnapshot } from '../sources/cache.ts';
import type { BuildInputs } from './decision.ts';
import { checkEnvFitsDelivery } from './large-env.ts';
import { refreshScheduleOf } from './refresh.ts';

/** An environment's spec, with its source's files, the default CPU and the input hash filled in. */
export type ResolvedSpec = BuildInputs & SourceSnapshot;

export async function resolveSpec(
  object: Unparsed,
  sources: SourceCache,
  context: OperatorContext,
): Promise<{ resolved: ResolvedSpec | Problem; sourceRead?: SourceRead }> {
  try {
    const environment = parseEnvironment(object, 'The PythonEnvironment');
    const { architecture = context.architecture, delivery, suspend: suspended } = environment.spec;
    const source = { environment, architecture, ...(await fetchFiles(environment, context)) };
    if (delivery === 'mount' && isZip(environment.spec)) {
      throw new Failure(
        'InvalidSpec',
        '`spec.delivery` is mount, but the format pyfiles has no interpreter to mount. Set `delivery: http`, or `format: venv`.',
      );
    }
    if (delivery === 's3a' && !context.revisions.servesS3a) {
      throw new Failure(
        'InvalidSpec',
        '`spec.delivery` is s3a, but sparkenv keeps its archives on a volume. Set `delivery: http`.',
      );
    }
    checkEnvFitsDelivery(environment.spec);
    const sourceRead = await sources.read(source);
    const { inputHash, reason, message } = sourceRead;
    if (!inputHash) return { resolved: { reason, message } as Problem, sourceRead };
    const request = environment.metadata.annotations?.[REBUILD_ANNOTATION];
    const rebuild = request ? { request, due: rebuildIsDue(environment) } : undefined;
    const key = buildKey(inputHash, environment, request);
    return {
      resolved: { ...source, inputHash, key, suspended, rebuild, refresh: refreshScheduleOf(environment) },
      sourceRead,
    };
  } catch (error) {
    if (error instanceof Failure) return { resolved: error.problem };
    throw error;
  }
}

async function fetchFiles(
  { metadata: { namespace }, spec }: PythonEnvironment,
  { client, revisions }: OperatorContext,
): Promise<{ files: SourceFiles; configMapVersion?: string }> {
  const upload = spec.source?.upload?.revision;
  if (upload && !(await revisions.artifact(namespace ?? '', upload))) {
    throw new Failure('UploadNotFound', `The store does not have the upload ${upload}. Run \`sparkenv submit\` again.`);
  }
  const name = spec.source?.configMap?.name;
  if (!name) return { files: inlineFiles(spec.source) };
  const configMap = await client.get(CONFIG_MAPS, { namespace, name });
  if (!configMap) {
    const message = `There is no ConfigMap ${name} in ${namespace}. Create it, or correct \`spec.source.configMap\`.`;
    throw new Failure('ConfigMapNotFound', message);
  }
  return { files: configMapFiles(configMap), configMapVersion: configMap.metadata?.resourceVersion };
}

/** Hashes the inputs with the settings that do not change the archive, but can decide whether its build succeeds. */
function buildKey(hash: string, { spec }: PythonEnvironment, rebuild: string | undefined): string {
  const { build, imagePullSecrets, indexes, channels, env, source } = spec;
  // The input hash ignores `format: venv`, yet a build refuses it if the repository has a conda file.
  const format = isFetched(source) && spec.format === 'venv' ? spec.format : undefined;
  const repositories = spec.jars?.length ? spec.repositories : undefined;
  return createHash('sha256')
    .update(
      JSON.stringify({
        hash,
        rebuild,
        build,
        imagePullSecrets,
        indexes,
        channels,
        env,
        git: source?.git,
        format,
        repositories,
      }),
    )
    .digest('hex')
    .slice(0, 16);
}
