/** Settings that hold a list of files. Kubeflow lets a non-empty list in `deps` silently replace the one in `sparkConf`. */
import type { Application } from './application.ts';

const DEPS_FIELDS = {
  'spark.archives': 'archives',
  'spark.files': 'files',
  'spark.submit.pyFiles': 'pyFiles',
} as const;

type ListKey = keyof typeof DEPS_FIELDS;
type Spec = Application['spec'];

export function isListKey(key: string): key is ListKey {
  return Object.hasOwn(DEPS_FIELDS, key);
}

function inSparkConf(spec: Spec, key: ListKey): string[] {
  const list = spec.sparkConf?.[key] ?? implied(spec, key);
  return list?.trim() ? list.split(',') : [];
}

/** Apache's operator fills this key from `spec.pyFiles` only while it is absent, so setting it must carry those over. */
function implied({ pyFiles, mainClass }: Spec, key: ListKey): string {
  if (key !== 'spark.submit.pyFiles' || !pyFiles) return '';
  return mainClass === 'org.apache.spark.deploy.PythonRunner' ? pyFiles.split(',').slice(1).join(',') : pyFiles;
}

/** The list that Spark will see, and the field that it comes from. */
export function listInEffect(spec: Spec, key: ListKey): { field: string; entries: string[] } {
  const deps = spec.deps?.[DEPS_FIELDS[key]];
  return deps?.length
    ? { field: `deps.${DEPS_FIELDS[key]}`, entries: deps.flatMap((entry) => entry.split(',')) }
    : { field: `sparkConf["${key}"]`, entries: inSparkConf(spec, key) };
}

export function withEntry(spec: Spec, key: ListKey, entry: string): Spec {
  if (listInEffect(spec, key).entries.some((other) => other.trim() === entry)) return spec;
  const deps = spec.deps?.[DEPS_FIELDS[key]];
  return deps?.length
    ? { ...spec, deps: { ...spec.deps, [DEPS_FIELDS[key]]: [...deps, entry] } }
    : { ...spec, sparkConf: { ...spec.sparkConf, [key]: [...inSparkConf(spec, key), entry].join(',') } };
}

export function withoutEntry(spec: Spec, key: ListKey, entry: string): Spec {
  const others = (entries: string[]): string[] => entries.filter((other) => other.trim() !== entry);
  const result = structuredClone(spec);
  const deps = result.deps?.[DEPS_FIELDS[key]];
  if (result.deps && deps) result.deps[DEPS_FIELDS[key]] = others(deps);
  if (result.sparkConf?.[key]) {
    result.sparkConf[key] = others(inSparkConf(spec, key)).join(',');
    if (result.sparkConf[key] === implied(spec, key)) delete result.sparkConf[key];
  }
  return result;
}
