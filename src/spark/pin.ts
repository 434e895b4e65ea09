/**
 * Gives an application its environment, and records what it was given in an annotation: its pin.
 * From the pin alone, the same settings can be given again, or taken out.
 */
import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import type { PythonEnvironment } from '../api/environment.ts';
import { PIN_ANNOTATION } from '../api/names.ts';
import { type Application, type Labelled, withAnnotation } from './application.ts';
import { architectureSettings } from './architecture.ts';
import { isListKey, withoutSetting, withSetting } from './conf.ts';
import { refuseConflicts } from './conflicts.ts';
import { deliverySettings, specFor } from './delivery.ts';
import { Settings } from './settings.ts';
import { adapterOf } from './workloads/workloads.ts';

const Pin = z.looseObject({
  environment: z.string(),
  revision: z.string(),
  settings: Settings,
  /** Keys of `settings` that the user had set already. They are never taken out. */
  own: z.array(z.string()).optional(),
});
export type Pin = z.infer<typeof Pin>;

export function pinOf({ metadata }: Labelled): Pin | undefined {
  try {
    const pin: unknown = JSON.parse(metadata?.annotations?.[PIN_ANNOTATION] ?? 'null');
    return Pin.validate(pin) ? pin : undefined;
  } catch {
    return undefined;
  }
}

/** Gives the application the environment's artifact and pins it there. Throws a Failure if the two conflict. */
export function injectInto(application: Application, { metadata, spec, status }: PythonEnvironment): Application {
  const { artifact } = status;
  if (!artifact) throw new Error(`${metadata.name} has no artifact to inject`);
  const written = asWritten(application);
  const applied = specFor(written, spec, artifact);
  // An older revision may be of another format than the spec now names.
  refuseConflicts(written, { ...applied, format: artifact.format });
  const settings = {
    ...deliverySettings(metadata.name, applied, artifact),
    ...architectureSettings(written, spec, artifact),
  };
  const own = keysSetIn(written, Object.keys(settings));
  return withPin(written, { environment: metadata.name, revision: artifact.revision, settings, own });
}

/**
 * The write that releases a held application. It adds only the pin, and the webhook then injects the settings.
 * Kubernetes makes a writer the manager of each field that it changes, so if the releaser wrote `spark.archives`, the
 * user's next server-side apply would conflict.
 */
export function withReleasePin(held: Application, environment: PythonEnvironment): Application {
  return withAnnotation(held, PIN_ANNOTATION, injectInto(held, environment).metadata.annotations?.[PIN_ANNOTATION]);
}

/** Gives an update the old pin again, so that it changes nothing that its author did not change. */
export function replay(incoming: Application, old: Application, pin: Pin): Application {
  const adapter = adapterOf(incoming);
  // A manifest that was exported or rendered brings a pin of its own, perhaps of another revision.
  const written = asWritten(incoming);
  // `own` lists the settings that the user set. If this update drops one, sparkenv supplies it from now on, and removes
  // it when the application is pinned again.
  let replayed = withPin(written, { ...pin, own: keysSetIn(written, pin.own ?? []) });

  // If only the position of our list entry differs, the stored order is kept. Another webhook may add entries around
  // ours, and a new order alone would run the job again.
  const [before, after] = [old, replayed].map((each) => adapter.readConf(withoutPin(each, pin)));
  if (isDeepStrictEqual(before, after)) replayed = adapter.writeConf(replayed, adapter.readConf(old));
  return adapter.hold?.keepLeftoverFields(replayed, incoming, old) ?? replayed;
}

/** The application as its author wrote it, without the pin or hold that it carries. */
export function asWritten(application: Application): Application {
  const unpinned = withoutPin(application, pinOf(application));
  return adapterOf(application).hold?.remove(unpinned) ?? unpinned;
}

export function withPin(application: Application, pin: Pin): Application {
  const adapter = adapterOf(application);
  let conf = adapter.readConf(application);
  for (const [key, value] of Object.entries(pin.settings)) conf = withSetting(conf, key, value);
  return withAnnotation(adapter.writeConf(application, conf), PIN_ANNOTATION, JSON.stringify(pin));
}

export function withoutPin(application: Application, pin: Pin | undefined): Application {
  const adapter = adapterOf(application);
  let conf = adapter.readConf(application);
  for (const [key, value] of Object.entries(pin?.settings ?? {})) {
    if (!pin?.own?.includes(key)) conf = withoutSetting(conf, key, value);
  }
  return withAnnotation(adapter.writeConf(application, conf), PIN_ANNOTATION, undefined);
}

/**
 * The `keys` that the user has set, or undefined if there are none. A list never counts, because it holds both the
 * user's entries and ours.
 */
function keysSetIn(written: Application, keys: string[]): string[] | undefined {
  const { settings } = adapterOf(written).readConf(written);
  const own = keys.filter((key) => !isListKey(key) && settings?.[key] !== undefined);
  return own.length > 0 ? own : undefined;
}
