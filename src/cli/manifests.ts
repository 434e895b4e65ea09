/** Reads Kubernetes manifests from files, and finds the environments and ConfigMaps among them. */
import { readdir, readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { z } from 'zod';
import { type PythonEnvironment, parseEnvironment } from '../api/environment.ts';
import { Failure } from '../api/failure.ts';
import { GROUP, KIND } from '../api/names.ts';
import { ConfigMapData, configMapFiles, inlineFiles, type SourceFiles } from '../api/source.ts';
import { ifReadable } from '../dependencies/files/origin.ts';
import { decodeText } from '../dependencies/files/text.ts';
import { environmentRefOf } from '../spark/application.ts';
import { adapterOf, parseApplication, workloadOf } from '../spark/workloads/workloads.ts';
import { fromYaml } from './yaml.ts';

export const MANIFEST_NAME = /\.(ya?ml|json)$/i;

const KubernetesObject = z.looseObject({
  apiVersion: z.string(),
  kind: z.string(),
  metadata: z.looseObject({ name: z.string().optional(), namespace: z.string().optional() }).optional(),
});

const List = z.object({ kind: z.literal('List'), items: z.unknown().optional() });

export interface Manifest {
  file: string;
  object: z.infer<typeof KubernetesObject>;
}

/** Reads what `kubectl apply -f` would: YAML or JSON files, folders of them, lists, and `-` for standard input. */
export async function readManifests(paths: string[]): Promise<Manifest[]> {
  const manifests: Manifest[] = [];
  for (const path of paths) {
    for (const file of await expand(path)) {
      const bytes = file === '-' ? await buffer(process.stdin) : await readFile(file);
      manifests.push(...parseManifests(decodeText(bytes), file === '-' ? 'standard input' : file));
    }
  }
  return manifests;
}

async function expand(path: string): Promise<string[]> {
  if (path === '-') return [path];
  const entry = await stat(path).catch(() => undefined);
  if (!entry) throw new Failure('InvalidSpec', `${path}: no such file or folder.`);
  if (!entry.isDirectory()) return [path];
  const names = (await readdir(path)).filter((name) => MANIFEST_NAME.test(name));
  return names.sort().map((name) => join(path, name));
}

export function parseManifests(text: string, file: string): Manifest[] {
  return fromYaml(text, file)
    .filter((value) => value !== null)
    .flatMap((value) => (List.validate(value) ? (value.items ?? []) : [value]))
    .map(withoutEmptyFields)
    .map((object) => {
      if (KubernetesObject.validate(object)) return { file, object };
      throw new Failure('InvalidSpec', `${file}: not a Kubernetes manifest, since it has no apiVersion and kind.`);
    });
}

/**
 * A key with no value, such as an `env:` whose entries are commented out, is null. Kubernetes drops it, except in the
 * maps of its own types that hold text, where it becomes an empty string.
 */
function withoutEmptyFields(object: unknown): unknown {
  const { kind, metadata, data, binaryData } = Object(object);
  const textMaps = [metadata?.labels, metadata?.annotations, ...(kind === 'ConfigMap' ? [data, binaryData] : [])];
  // The loop also visits the values that it adds. A YAML alias can make a cycle, and a set visits each value once.
  const values = new Set([object]);
  for (const value of values) {
    if (typeof value !== 'object' || value === null) continue;
    for (const [key, inner] of Object.entries(value)) {
      if (inner !== null || Array.isArray(value)) values.add(inner);
      else if (textMaps.includes(value)) Reflect.set(value, key, '');
      else Reflect.deleteProperty(value, key);
    }
  }
  return object;
}

/** Searches the text instead of parsing it, because a project's other YAML may be a template or invalid. */
export function mentionsKind(text: string, kind: string): boolean {
  return new RegExp(`kind["']?: *["']?${kind}\\b`).test(text);
}

export function environmentsIn(manifests: Manifest[]): PythonEnvironment[] {
  return manifests
    .filter(({ object }) => object.kind === KIND && object.apiVersion.startsWith(`${GROUP}/`))
    .map(({ file, object }) => parseEnvironment(object, file));
}

/** Returns the only environment in the manifests. `ifNone` is the advice to print when there is no environment. */
export function soleEnvironment(manifests: Manifest[], where: string, ifNone: string): PythonEnvironment {
  const environments = environmentsIn(manifests);
  const [environment] = environments;
  if (!environment) throw new Failure('InvalidSpec', `${where} has no ${KIND}. ${ifNone}`);
  if (environments.length === 1) return environment;
  const names = environments.map(({ metadata }) => metadata.name).join(', ');
  throw new Failure('InvalidSpec', `${where} has several environments (${names}). Give a file with only one.`);
}

/** The `sparkVersion` of the first application in the manifests that uses the environment and has one. */
export function sparkVersionFor({ metadata }: PythonEnvironment, manifests: Manifest[]): string | undefined {
  return manifests
    .filter(({ object }) => workloadOf(object)?.whenLabelled === 'injects' && sameNamespace(object.metadata, metadata))
    .map(({ file, object }) =>
      ifReadable(() => {
        const application = parseApplication(object, file);
        const isUser = environmentRefOf(application)?.environment === metadata.name;
        return (isUser && adapterOf(application).runtimeOf(application).sparkVersion) || undefined;
      }),
    )
    .find(Boolean);
}

/** An object without a namespace can be applied to any namespace, so it matches all of them. */
export function sameNamespace(a: { namespace?: string } | undefined, b: { namespace?: string } | undefined): boolean {
  return !a?.namespace || !b?.namespace || a.namespace === b.namespace;
}

/** The environment's source files: inline, or from a ConfigMap among the manifests. */
export function sourceFilesOf({ metadata, spec }: PythonEnvironment, manifests: Manifest[]): SourceFiles {
  const name = spec.source?.configMap?.name;
  if (!name) return inlineFiles(spec.source);
  const found = manifests.find(
    ({ object }) =>
      object.kind === 'ConfigMap' && object.metadata?.name === name && sameNamespace(object.metadata, metadata),
  );
  if (!found) {
    throw new Failure(
      'ConfigMapNotFound',
      `${metadata.name} reads the ConfigMap ${name}: add its manifest to the files.`,
    );
  }
  const data = ConfigMapData.safeParse(found.object);
  if (data.success) return configMapFiles(data.data);
  throw new Failure('InvalidSource', `${found.file}: each value of the ConfigMap ${name} must be text.`);
}
