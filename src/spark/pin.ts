/** A pin records what an application was given, so that it can be given again, or taken out, with no look-up. */
import { z } from 'zod';
import { PIN_ANNOTATION } from '../api/names.ts';
import { type Application, withAnnotation } from './application.ts';
import { isListKey, withEntry, withoutEntry } from './lists.ts';

const Pin = z.looseObject({
  environment: z.string(),
  revision: z.string(),
  settings: z.record(z.string(), z.string()),
  /** Keys of `settings` that the user had set already. They are never taken out. */
  own: z.array(z.string()).optional(),
});
export type Pin = z.infer<typeof Pin>;

export function pinOf(application: Application): Pin | undefined {
  try {
    const pin: unknown = JSON.parse(application.metadata.annotations?.[PIN_ANNOTATION] ?? 'null');
    return Pin.validate(pin) ? pin : undefined;
  } catch {
    return undefined;
  }
}

/** Adds what is missing of the pin's settings, and overwrites nothing. */
export function withPin(application: Application, pin: Pin): Application {
  let { spec } = application;
  for (const [key, value] of Object.entries(pin.settings)) {
    if (isListKey(key)) spec = withEntry(spec, key, value);
    else spec = { ...spec, sparkConf: { ...spec.sparkConf, [key]: spec.sparkConf?.[key] ?? value } };
  }
  return withAnnotation({ ...application, spec }, PIN_ANNOTATION, JSON.stringify(pin));
}

export function withoutPin(application: Application, pin: Pin | undefined): Application {
  let spec = structuredClone(application.spec);
  for (const [key, value] of Object.entries(pin?.settings ?? {})) {
    if (isListKey(key)) spec = withoutEntry(spec, key, value);
    else if (spec.sparkConf?.[key] === value && !pin?.own?.includes(key)) delete spec.sparkConf[key];
  }
  return withAnnotation({ ...application, spec }, PIN_ANNOTATION, undefined);
}
