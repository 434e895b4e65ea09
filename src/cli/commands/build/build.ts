import { type Artifact, fileNames, jarFolder } from '../../../api/artifact.ts';
import { Failure } from '../../../api/failure.ts';
import type { Spec } from '../../../api/spec.ts';
import type { OnStage } from '../../../builder/context.ts';
import {
  buildLocally,
  type LocalBuild,
  type LocalOptions,
  type LocalRequest,
  resolveLocally,
} from '../../../builder/local.ts';
import { jarRequestsOf } from '../../../dependencies/jars.ts';
import { instructionsFor, TARGETS, type TargetName } from '../../../spark/targets/targets.ts';
import { applyFlags, requestAt, type SpecFlags } from '../../build-request.ts';
import { exitOnInterruption } from '../../exit.ts';
import { withProgress } from '../../progress.ts';
import { findSpark } from '../run/spark.ts';
import { outputAt } from './output.ts';
import { buildAndPublish, OCI_SCHEME } from './publish.ts';
import { buildSummary } from './summary.ts';

export interface BuildFlags extends Omit<LocalOptions, 'sparkHome' | 'findSpark' | 'progress'>, SpecFlags {
  for?: TargetName;
  json?: boolean;
  dryRun?: boolean;
}

/** `sparkenv build PATH`: builds an archive on this machine, and prints its path or the settings for a target. */
export async function build(path: string, { json, dryRun, for: target, ...flags }: BuildFlags): Promise<void> {
  exitOnInterruption();
  const found = await requestAt(path);
  const { spec, options } = applyFlags(found.spec, flags);
  const request = { ...found, spec };
  if (dryRun) return listPackages(request, options);
  const buildInto = (where: Pick<LocalOptions, 'output' | 'provenance'>, progress: OnStage): Promise<LocalBuild> =>
    buildLocally(request, { ...options, ...sparkForJars(spec, progress), ...where, progress });
  if (flags.output.startsWith(OCI_SCHEME)) {
    if (target) throw new Failure('InvalidSpec', `Spark cannot fetch from ${OCI_SCHEME}, so leave out \`--for\`.`);
    return buildAndPublish(path, flags.output, buildInto, json);
  }
  const output = outputAt(flags.output);
  // This throws if the target refuses the spec, so that the user does not wait for a build first.
  if (target) instructionsFor(target, spec, { url: output.urlOf('archive'), python: '' });

  const { built, names, jars, stages } = await withProgress(({ stage, stages }) =>
    output.inFolder(async (folder) => {
      const built = await buildInto({ output: folder }, stage);
      const names = fileNames(built.revision, built.facts.format);
      const jars = built.jars.map(({ name }) => `${jarFolder(built.revision)}/${name}`);
      await output.save(folder, [...jars, names.lock, names.sbom, names.archive], stage);
      return { built, names, jars, stages };
    }),
  );
  const artifact: Artifact = {
    revision: built.revision,
    url: output.urlOf(names.archive),
    ...built.facts,
    lockUrl: output.urlOf(names.lock),
    sbomUrl: output.urlOf(names.sbom),
    jarUrls: jars.length > 0 ? jars.map(output.urlOf) : undefined,
  };
  const instructions = target && instructionsFor(target, spec, artifact);
  for (const warning of [...built.warnings, ...(instructions?.warnings ?? [])]) console.error(`warning: ${warning}`);
  console.error(`\n${buildSummary(built, stages)}\n\n${instructions?.usage ?? nextStep(spec, artifact)}\n`);
  const result = { ...artifact, path: output.pathOf(names.archive), sparkConf: instructions?.settings };
  console.log(json ? JSON.stringify(result, undefined, 2) : (instructions?.text ?? result.path));
}

/** Maven coordinates are resolved by a Spark's Ivy, and against its jars. Other builds need no Spark. */
function sparkForJars(spec: Spec, progress: OnStage): Pick<LocalOptions, 'findSpark'> {
  if (jarRequestsOf(spec).coordinates.length === 0) return {};
  return {
    findSpark: (version) => findSpark(version, (what) => progress(`Installing ${what}, once, to resolve jars`)),
  };
}

async function listPackages(request: LocalRequest, options: LocalOptions): Promise<void> {
  const { packages, jars, warnings } = await withProgress(({ stage }) =>
    resolveLocally(request, { ...options, ...sparkForJars(request.spec, stage), progress: stage }),
  );
  for (const warning of warnings) console.error(`warning: ${warning}`);
  for (const { name, version } of packages) console.log(`${name}==${version}`);
  for (const coordinate of jars) console.log(coordinate);
}

function nextStep(spec: Spec, artifact: Artifact): string {
  try {
    const { text } = instructionsFor('spark-submit', spec, artifact);
    const others = `For other settings, add --for ${Object.keys(TARGETS).join('|')}`;
    return `Use it on a cluster's executors:\n  spark-submit ${text} job.py\n${others}`;
  } catch (error) {
    // The build succeeded and the user did not ask for settings, so this is only a warning.
    if (error instanceof Failure) return `warning: ${error.message}`;
    throw error;
  }
}
