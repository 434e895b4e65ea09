import { Failure } from '../../api/failure.ts';
import type { CommandLine } from '../../spark/command-line.ts';
import { ACCOUNT_KEY, IMAGE_KEY, type Launcher } from '../../spark/runs/launcher.ts';
import { launcherFor } from '../../spark/runs/launchers.ts';
import type { Settings } from '../../spark/settings.ts';
import { readManifests } from '../manifests.ts';

export interface TemplateFlags {
  template?: string;
  image?: string;
  buildImage?: string;
  serviceAccount?: string;
}

export interface Template {
  launcher: Launcher;
  namespace: string | undefined;
  /** The command line's settings, with the image, pull secrets and service account that it or the template names. */
  conf: Settings;
}

/** `fallback` stands for the template if the flags name none. */
export async function readTemplate(
  flags: TemplateFlags,
  line: CommandLine,
  fallback: { apiVersion: string; kind: string },
): Promise<Template> {
  const { template: file, image, serviceAccount } = flags;
  const objects = file ? (await readManifests([file])).map(({ object }) => object) : [{ metadata: {}, ...fallback }];
  const templates = objects.length > 1 ? objects.filter(({ kind }) => /^(SparkApplication|Pod)$/.test(kind)) : objects;
  const [template] = templates;
  if (!template || templates.length > 1) {
    throw new Failure(
      'InvalidSpec',
      `${file} has ${templates.length} SparkApplications or Pods. Give a file with one.`,
    );
  }
  const launcher = launcherFor(template, file ?? '');
  const given = [launcher.settings, line.conf, { [IMAGE_KEY]: image, [ACCOUNT_KEY]: serviceAccount }];
  const conf = given.flatMap(Object.entries).filter(([key, value]) => value || (key in line.conf && value === ''));
  return { launcher, namespace: Object(template.metadata).namespace, conf: Object.fromEntries(conf) };
}
