import { isDeepStrictEqual } from 'node:util';
import type { Application } from './application.ts';
import { isHeld } from './hold.ts';
import { asWritten } from './inject.ts';
import { type Pin, withoutPin, withPin } from './pin.ts';

/** Gives an update the old pin again, so that it changes nothing that its author did not change. */
export function replay(incoming: Application, old: Application, pin: Pin): Application {
  // A manifest that was exported or rendered brings a pin of its own, perhaps of another revision.
  const written = asWritten(incoming);
  // A setting that its author has since removed is ours from now on, and goes when the pin moves.
  const own = pin.own?.filter((key) => written.spec.sparkConf?.[key] !== undefined);
  const { spec, ...pinned } = withPin(written, { ...pin, own: own?.length ? own : undefined });

  // Another webhook may add to a list before or after our entry, and a change of order alone runs the job again.
  const [before, after] = [withoutPin(old, pin).spec, withoutPin({ ...pinned, spec }, pin).spec];
  if (isDeepStrictEqual(injectable(before), injectable(after))) Object.assign(spec, injectable(old.spec));

  // A release leaves `suspend: false` behind, which `kubectl replace` would take out again.
  if (old.spec.suspend === false) spec.suspend ??= false;
  // Called again after another webhook, we may be taking back a hold of our own.
  if (old.spec.suspend === undefined && isHeld(incoming) && !spec.suspend) delete spec.suspend;
  return { ...pinned, spec };
}

/** The fields that a pin's settings go into. */
function injectable({ sparkConf, deps }: Application['spec']): Application['spec'] {
  return { ...(sparkConf && { sparkConf }), ...(deps && { deps }) };
}
