/** Compares `spec.python` with the Python of the Spark image. */
import { Failure } from '../../api/failure.ts';
import type { BuildContext } from '../context.ts';
import { minorVersion } from './interpreter.ts';

type Pythons = Pick<BuildContext, 'spec' | 'target'>;

/**
 * Whether `spec.python` rules out the image's interpreter. `3.11` accepts any 3.11.x, and `3.11.4` accepts only 3.11.4.
 */
function wantsAnotherPython({ spec, target }: Pythons): boolean {
  return spec.python !== undefined && !`${target.version}.`.startsWith(`${spec.python}.`);
}

/**
 * The version of Python that a venv must bundle, if any.
 * Without `spec.python` it is the image's minor version, because not every patch release has a standalone build.
 */
export function pythonToBundle({ spec, target }: Pythons): string | undefined {
  if (!spec.bundlePython && !wantsAnotherPython({ spec, target })) return undefined;
  return spec.python ?? `3.${minorVersion(target)}`;
}

/** Fails if the spec rules out the image's interpreter. The formats that cannot bundle an interpreter call this. */
export function refuseAnotherPython({ spec, target }: Pythons): void {
  if (spec.bundlePython) {
    throw new Failure(
      'UnsuitableFormat',
      `\`spec.bundlePython\` is set, but a ${spec.format} archive holds no interpreter. Remove the field, or set \`format: venv\`.`,
    );
  }
  if (!wantsAnotherPython({ spec, target })) return;
  throw new Failure(
    'UnsuitableFormat',
    `\`spec.python\` is ${spec.python}, but a ${spec.format} archive holds no interpreter, and would run on Python ` +
      `${target.version}. Remove \`spec.python\`, or set \`format: venv\`, which bundles one.`,
  );
}
