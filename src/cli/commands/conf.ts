import { statSync } from 'node:fs';
import type { PythonEnvironment } from '../../api/environment.ts';
import { Failure } from '../../api/failure.ts';
import { readinessOf } from '../../operator/admission/readiness.ts';
import { deliversByMount } from '../../spark/delivery.ts';
import {
  type Instructions,
  instructionsFor,
  kubernetesInstructions,
  labelInstructions,
  type TargetName,
} from '../../spark/targets/targets.ts';
import { type ClusterOptions, readEnvironment, withCluster } from '../cluster.ts';
import { MANIFEST_NAME, readManifests, soleEnvironment } from '../manifests.ts';

interface ConfFlags extends ClusterOptions {
  for: TargetName;
  deployMode?: 'client' | 'cluster';
  json?: boolean;
}

/** `sparkenv conf NAME|FILE --for TARGET`: prints the settings that run Spark in a built environment. */
export async function conf(nameOrPath: string, flags: ConfFlags): Promise<void> {
  const inFile = isPath(nameOrPath);
  const environment = inFile
    ? soleEnvironment(await readManifests([nameOrPath]), nameOrPath, 'Give one with its status, or its name.')
    : await withCluster(flags, (client, namespace) => readEnvironment(client, namespace, nameOrPath));
  const { metadata, spec, status } = environment;
  // The label needs no archive yet, since the driver's pod can wait for one.
  if (flags.deployMode === 'cluster' && deliversByMount(spec)) return print(labelInstructions(metadata.name), flags);
  const notReady = whyNotReady(environment);
  if (!status.artifact) {
    const remedy = inFile
      ? `Give the output of \`kubectl get pyenv ${metadata.name} -o yaml\`, or build it here: \`sparkenv build ${nameOrPath} --for ${flags.for}\``
      : (notReady ?? 'Wait until it is Ready.');
    throw new Failure('NotBuilt', `${nameOrPath} has no status.artifact. ${remedy}`);
  }
  const instructions =
    flags.deployMode === 'cluster'
      ? kubernetesInstructions(spec, status.artifact)
      : instructionsFor(flags.for, spec, status.artifact);
  if (notReady) {
    console.error(`warning: These settings are for the last good revision, ${status.artifact.revision}. ${notReady}`);
  }
  print(instructions, flags);
}

function print({ settings, text, usage, warnings }: Instructions, flags: ConfFlags): void {
  for (const warning of warnings) console.error(`warning: ${warning}`);
  if (!flags.json && process.stdout.isTTY) console.error(`${usage}\n`);
  console.log(flags.json ? JSON.stringify(settings, undefined, 2) : text);
}

/** Says why the current spec has no archive yet. A hand-written status has no conditions, and counts as ready. */
function whyNotReady(environment: PythonEnvironment): string | undefined {
  const { metadata, spec, status } = environment;
  const readiness = readinessOf(
    { environment: metadata.name },
    {
      environment: { ...environment, spec: { ...spec, fallback: 'Wait' } },
      configMapVersion: status.configMapVersion,
      artifact: status.artifact,
    },
  );
  return status.conditions && !readiness.ready ? readiness.message : undefined;
}

/** Tells a path from an environment's name. A project's folder often has the same name, so a folder needs a slash. */
function isPath(nameOrPath: string): boolean {
  // kubectl prints a name with a slash, as in `pyenv/analytics`.
  if (/^(pyenv|pythonenvironment[\w.]*)\/[a-z0-9-]+$/.test(nameOrPath)) return false;
  if (['-', '.'].includes(nameOrPath) || nameOrPath.includes('/') || MANIFEST_NAME.test(nameOrPath)) return true;
  return statSync(nameOrPath, { throwIfNoEntry: false })?.isFile() === true;
}
