/** Chooses how an application gets its environment: Spark fetches the archive, or its pods mount it. */
import { type Artifact, isZip } from '../api/artifact.ts';
import type { Spec } from '../api/spec.ts';
import type { Application } from './application.ts';
import { startupFiles } from './file-systems.ts';
import { mountSettings } from './mount/hand-over.ts';
import { isSameImage, type PodRole } from './pods.ts';
import { type Settings, settingsFor } from './settings.ts';
import { adapterOf } from './workloads/workloads.ts';

const CONNECT_SERVER = 'org.apache.spark.sql.connect.service.SparkConnectServer';
const CLASS_PATH = 'SPARK_DIST_CLASSPATH';

/** An older revision may be a zip, which cannot be mounted, whatever the spec now says. */
export function deliversByMount(environment: Spec, artifact?: Pick<Artifact, 'format'>): boolean {
  return environment.delivery === 'mount' && !isZip(artifact ?? environment);
}

export function isMountedIn(application: Application, environment?: Spec, artifact?: Artifact): boolean {
  return environment !== undefined && deliversByMount(specFor(application, environment, artifact), artifact);
}

/**
 * The environment's spec as it applies to one application. Spark Connect starts its workers in a folder for each
 * session, so it needs the absolute path that only a mount gives. And only a mount gives a driver its jars early enough
 * to download its own files with them.
 */
export function specFor(application: Application, environment: Spec, artifact?: Artifact): Spec {
  const { mainClass } = adapterOf(application).runtimeOf(application);
  const needsJarsEarly =
    artifact !== undefined &&
    environment.delivery === undefined &&
    startupFiles(application, artifact).length > 0 &&
    !mayHaveOwnJars(application, environment);
  return mainClass === CONNECT_SERVER || needsJarsEarly ? { ...environment, delivery: 'mount' } : environment;
}

/** Whether the driver may have jars that the build did not see. Such an application may work as it is. */
function mayHaveOwnJars(application: Application, environment: Spec): boolean {
  const adapter = adapterOf(application);
  const { settings = {} } = adapter.readConf(application);
  const { variables = [] } = adapter.runtimeOf(application);
  return [
    !isSameImage(imageOf(application, 'driver') || environment.image, environment.image),
    settings['spark.driver.extraClassPath'],
    settings[`spark.kubernetes.driverEnv.${CLASS_PATH}`],
    environment.env?.[CLASS_PATH],
    variables.some(({ role, name }) => role === 'driver' && name === CLASS_PATH),
  ].some(Boolean);
}

export function imageOf(application: Application, role: PodRole): string | undefined {
  const adapter = adapterOf(application);
  const { settings } = adapter.readConf(application);
  const { images, sparkVersion = '' } = adapter.runtimeOf(application);
  const image =
    images?.[role] ??
    settings?.[`spark.kubernetes.${role}.container.image`] ??
    settings?.['spark.kubernetes.container.image'];
  return image?.replaceAll('{{SPARK_VERSION}}', sparkVersion);
}

/** The settings that make an application use the artifact. */
export function deliverySettings(name: string, environment: Spec, artifact: Artifact): Settings {
  return deliversByMount(environment, artifact)
    ? mountSettings(name, environment, artifact)
    : settingsFor(environment, artifact);
}
