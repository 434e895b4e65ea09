import { PYTHON_VERSION, type Spec } from '../../api/spec.ts';
import type { LocalOptions } from '../../builder/local.ts';

/** The flags that stand for fields of a spec, so that a bare dependency file can say all that a manifest can. */
export interface SpecFlags extends Pick<Spec, 'format' | 'indexStrategy'>, Pick<LocalOptions, 'python'> {
  extra?: string[];
  group?: string[];
  installProject?: boolean;
}

/** Moves those flags into the spec. `--python` stays a flag when it is a path. */
export function applyFlags<Flags extends SpecFlags>(spec: Spec, flags: Flags): { spec: Spec; options: Flags } {
  const version = flags.python?.match(PYTHON_VERSION)?.[0];
  const source = spec.source && {
    ...spec.source,
    extras: flags.extra ?? spec.source.extras,
    groups: flags.group ?? spec.source.groups,
    // The flag is true unless it is turned off.
    installProject: flags.installProject === false ? false : spec.source.installProject,
  };
  return {
    spec: {
      ...spec,
      source,
      format: flags.format ?? spec.format,
      python: version ?? spec.python,
      indexStrategy: flags.indexStrategy ?? spec.indexStrategy,
    },
    options: version ? { ...flags, python: undefined } : flags,
  };
}
