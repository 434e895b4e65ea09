/** The variables that make a container use the mount, and hand it to the pods that Spark starts from there. */
import { MOUNT_ANNOTATION, REVISION_ANNOTATION } from '../../api/names.ts';
import { forKubelet } from '../settings.ts';
import { classPathIn, handOverSettings, type Mount, mountedInterpreterOf, mountPathOf } from './hand-over.ts';
import type { Variable } from './pod.ts';

const REVISION_VARIABLE = 'SPARKENV_REVISION';
const MOUNT_VARIABLE = 'SPARKENV_MOUNT';
/**
 * While the operator is down, the API server fails each executor's create, and Spark 4.3 counts those as executor
 * failures. With this, Spark's Kubernetes client tries one create for three minutes, and not for a second.
 */
const CREATE_RETRIES = { KUBERNETES_REQUEST_RETRY_BACKOFFLIMIT: '60' };

/**
 * A variable that the kubelet fills in as the container starts. A pod's variables are fixed when it is created, but its
 * annotations can still be written once its environment is built.
 */
export function fromAnnotation(name: string, annotation: string): Variable {
  return { name, valueFrom: { fieldRef: { apiVersion: 'v1', fieldPath: `metadata.annotations['${annotation}']` } } };
}

/** Adds what a container's own variables lack. Calling it again changes nothing. */
export function withMountVariables(own: Variable[], mount: Mount, isDriver: boolean): Variable[] {
  const python = mountedInterpreterOf(mount);
  const values = {
    PYSPARK_PYTHON: python,
    ...(isDriver && { PYSPARK_DRIVER_PYTHON: python }),
    ...CREATE_RETRIES,
    ...mount.env,
  };
  const missing = [
    fromAnnotation(REVISION_VARIABLE, REVISION_ANNOTATION),
    fromAnnotation(MOUNT_VARIABLE, MOUNT_ANNOTATION),
    ...Object.entries(values).map(([name, value]) => ({ name, value: forKubelet(value) })),
  ].filter(({ name }) => !own.some((variable) => variable.name === name));

  // Ours go first, since a variable can refer only to those before it.
  return listEntriesOf(mount).reduce(appended, [...missing, ...own]);
}

interface ListEntry {
  name: string;
  separator: string;
  entry: string;
}

/** What a mount adds to the variables that hold lists. */
export function listEntriesOf(mount: Mount): ListEntry[] {
  const folder = mountPathOf(mount);
  return [
    { name: 'SPARK_SUBMIT_OPTS', separator: ' ', entry: submitOptions(mount) },
    { name: 'JUPYTER_PATH', separator: ':', entry: `${folder}/jupyter` },
    // The archive's jupyter_config.py keeps the mount from the image's own kernels, which have another Python.
    { name: 'JUPYTER_CONFIG_PATH', separator: ':', entry: `${folder}/jupyter` },
    ...(mount.hasJars ? [{ name: 'SPARK_DIST_CLASSPATH', separator: ':', entry: classPathIn(folder) }] : []),
  ];
}

/** Spark takes the JVM's `spark.*` properties as settings, below those that the user gives. */
function submitOptions({ environment }: Mount): string {
  const settings = handOverSettings(environment, `$(${REVISION_VARIABLE})`, `$(${MOUNT_VARIABLE})`);
  return Object.entries(settings)
    .map(([key, value]) => `-D${key}=${value}`)
    .join(' ');
}

/** Adds an entry to a variable that holds a list, and keeps what is in it. */
function appended(variables: Variable[], { name, separator, entry }: ListEntry): Variable[] {
  const position = variables.findLastIndex((variable) => variable.name === name);
  const own = variables[position];
  if (!own) return [...variables, { name, value: entry }];
  if (own.valueFrom) {
    // The kubelet would leave `$(NAME)` as it is if an optional key were absent.
    const { configMapKeyRef, secretKeyRef } = own.valueFrom;
    const ifAbsent = (configMapKeyRef ?? secretKeyRef)?.optional ? [{ name, value: '' }] : [];
    // Only the kubelet can read a Secret's or a ConfigMap's value, so a second definition refers to the first.
    return [...ifAbsent, ...variables, { name, value: `$(${name})${separator}${entry}` }];
  }
  if (own.value?.includes(entry)) return variables;
  return variables.with(position, { name, value: own.value ? `${own.value}${separator}${entry}` : entry });
}
