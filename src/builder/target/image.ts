/** Finds out which Python and which Spark an image has. */

import { Failure } from '../../api/failure.ts';
import type { Spec } from '../../api/spec.ts';
import type { BuildContext } from '../context.ts';
import { sparkJarsIn, versionsOf } from '../jars/spark-jars.ts';
import { findImageClassPath, type ImageClassPath } from './class-path.ts';
import { findInterpreter, type Interpreter, minorVersion } from './interpreter.ts';

export interface ImageRuntime {
  interpreter: Interpreter;
  spark: string | undefined;
  sparkJars: string[];
  imageClassPath: ImageClassPath;
}

export function sparkHomeOf(env: NodeJS.ProcessEnv): string {
  return env.SPARK_HOME || '/opt/spark';
}

/** Examines the image that this process runs in. `field` is the field of the spec that names the image. */
export async function inspectImage(image: string, field: string, env: NodeJS.ProcessEnv): Promise<ImageRuntime> {
  const commands = [env.PYSPARK_PYTHON || 'python3', 'python3', 'python'];
  const interpreter = await findInterpreter(
    commands,
    `The image ${image}`,
    `Set \`${field}\` to an image with Python.`,
  );
  const sparkJars = await sparkJarsIn(sparkHomeOf(env));
  const imageClassPath = await findImageClassPath(image, env);
  return { interpreter, spark: versionsOf(sparkJars).spark, sparkJars, imageClassPath };
}

/**
 * The Python that runs the build, and the Python and Spark that it builds for.
 * When the build runs in `build.image`, `inspected` returns what the inspect step found in the Spark image.
 */
export async function findBuildRuntimes(
  spec: Spec,
  env: NodeJS.ProcessEnv,
  inspected: () => Promise<ImageRuntime>,
): Promise<Pick<BuildContext, 'interpreter' | 'target' | 'spark' | 'sparkJars' | 'imageClassPath'>> {
  const { image } = spec.build;
  const own = await inspectImage(image ?? spec.image, image ? 'spec.build.image' : 'spec.image', env);
  const { interpreter: target, ...ofSpark } = image ? await inspected() : own;
  if (minorVersion(own.interpreter) !== minorVersion(target)) {
    throw new Failure(
      'PythonNotFound',
      `${image} has Python ${own.interpreter.version}, but ${spec.image} has ${target.version}. ` +
        'Make `spec.build.image` from the Spark image, adding compilers.',
    );
  }
  return { interpreter: own.interpreter, target, ...ofSpark };
}
