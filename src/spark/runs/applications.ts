/** Starts a job as the SparkApplication of Kubeflow's or Apache's operator. */
import { z } from 'zod';
import { Failure } from '../../api/failure.ts';
import type { Application } from '../application.ts';
import { settingsOfOptions } from '../command-line.ts';
import { withUserSettings } from '../conf.ts';
import { imageOf } from '../delivery.ts';
import { asWritten } from '../pin.ts';
import type { Settings } from '../settings.ts';
import { adapterOf } from '../workloads/workloads.ts';
import {
  ACCOUNT_KEY,
  IMAGE_KEY,
  type JobPlan,
  KEEP_SECONDS,
  type Launcher,
  metadataFor,
  PULL_SECRETS_KEY,
} from './launcher.ts';

const Fields = z.looseObject({});
type Fields = z.infer<typeof Fields>;

const KubeflowSpec = z.looseObject({
  imagePullSecrets: z.array(z.string()).optional().catch(undefined),
  sparkConf: z.record(z.string(), z.string()).optional(),
  deps: Fields.optional(),
  driver: Fields.default({}),
  executor: Fields.default({}),
});

/** Kubeflow's fields of a role, and of `deps`, that would beat a setting from the command line. */
const ROLE_FIELDS = ['cores', 'memory', 'memoryOverhead', 'instances'];
const DEPS_FIELDS = { packages: 'packages', excludePackages: 'excludes', repositories: 'repositories' };

export function kubeflowLauncher(template: Application): Launcher {
  const { imagePullSecrets, driver } = KubeflowSpec.parse(specOf(template));
  const settings = {
    [PULL_SECRETS_KEY]: imagePullSecrets?.join(','),
    [ACCOUNT_KEY]: z.string().safeParse(driver.serviceAccount).data,
  };
  return launcherOf(template, settings, (written, conf, { line, run }) => {
    const { sparkConf = {}, deps, driver, executor, ...spec } = KubeflowSpec.parse(written);
    const { [IMAGE_KEY]: image, [ACCOUNT_KEY]: serviceAccount, [PULL_SECRETS_KEY]: secrets, ...others } = sparkConf;
    const roleOf = (role: string, fields: Fields): Fields => ({
      ...without(fields, (field) => ROLE_FIELDS.includes(field) && `spark.${role}.${field}` in conf),
      ...(`spark.kubernetes.${role}.request.cores` in conf && { coreRequest: undefined }),
      ...(image !== imageOf(template, 'driver') && { image: undefined }),
    });
    return {
      ...spec,
      type: 'Python',
      mode: 'cluster',
      image,
      imagePullSecrets: secrets?.split(','),
      mainApplicationFile: `local://${line.main}`,
      mainClass: undefined,
      arguments: line.arguments,
      sparkConf: Object.keys(others).length > 0 ? others : undefined,
      deps: deps && without(deps, (field) => `spark.jars.${DEPS_FIELDS[field as keyof typeof DEPS_FIELDS]}` in conf),
      driver: { ...roleOf('driver', driver), serviceAccount },
      executor: roleOf('executor', executor),
      // `sparkenv submit` exits when the first driver ends, so the operator must not start a second.
      ...(run && { restartPolicy: { type: 'Never' }, timeToLiveSeconds: spec.timeToLiveSeconds ?? KEEP_SECONDS }),
    };
  });
}

export function apacheLauncher(template: Application): Launcher {
  return launcherOf(template, {}, ({ applicationTolerations, jars: _jars, ...spec }, _conf, { line, run }) => {
    const tolerations = Fields.optional().parse(applicationTolerations);
    const once = { restartConfig: { restartPolicy: 'Never' }, resourceRetainPolicy: 'Always' };
    return {
      ...spec,
      mainClass: undefined,
      pyFiles: `local://${line.main}`,
      driverArgs: line.arguments,
      applicationTolerations: run ? { ttlAfterStopMillis: KEEP_SECONDS * 1000, ...tolerations, ...once } : tolerations,
    };
  });
}

/** `specFor` gets the template's spec with the plan's settings in it, and those settings alone. */
function launcherOf(
  template: Application,
  fields: Partial<Settings>,
  specFor: (written: Fields, conf: Settings, plan: JobPlan) => Fields,
): Launcher {
  const { apiVersion, kind } = template;
  const adapter = adapterOf(template);
  const written = asWritten(template);
  const { settings = {}, defaults = {} } = adapter.readConf(written);
  return {
    resource: { apiVersion, kind, plural: 'sparkapplications' },
    settings: {
      [IMAGE_KEY]: imageOf(template, 'driver'),
      [PULL_SECRETS_KEY]: fields[PULL_SECRETS_KEY] ?? settings[PULL_SECRETS_KEY],
      [ACCOUNT_KEY]: fields[ACCOUNT_KEY] ?? settings[ACCOUNT_KEY],
    },
    warnings: [],
    objectFor(plan) {
      const { settings: ofOptions, others } = settingsOfOptions(plan.line.options);
      if (others.length > 0) {
        throw new Failure(
          'InvalidSpec',
          `A SparkApplication has no place for ${others[0]}. Use \`--conf\`, or edit the template.`,
        );
      }
      const conf = { ...plan.line.conf, ...ofOptions };
      // The field that Apache's operator takes jars from also names a main file, so they move to the setting.
      const jars: Settings =
        defaults['spark.jars'] && !settings['spark.jars'] ? { 'spark.jars': defaults['spark.jars'] } : {};
      const configured = adapter.writeConf(written, withUserSettings(adapter.readConf(written), { ...jars, ...conf }));
      const application = {
        apiVersion,
        kind,
        metadata: metadataFor(template, plan),
        spec: specFor(specOf(configured), conf, plan),
      };
      return application;
    },
  };
}

function specOf(application: Application): Fields {
  return z.object({ spec: Fields }).parse(application).spec;
}

function without(fields: Fields, isLeftOut: (field: string) => boolean): Fields {
  return Object.fromEntries(Object.entries(fields).filter(([field]) => !isLeftOut(field)));
}
