/** Chooses the Spark that `build`, `run` and `init` work for, where there is no image to look into. */
import type { PysparkPin } from '../../dependencies/pyspark-pins.ts';
import { allows } from '../../dependencies/requirements/versions.ts';
import { SPARK_RELEASES } from './spark-limits.ts';

export const DEFAULT_SPARK = '4.0.1';

/** The version of Spark in an image's tag, as in `apache/spark:3.5.5-python3`. */
export function sparkVersionOfImage(image: string): string | undefined {
  return /(?:^|\/)spark(?:-py)?:v?([34]\.\d+\.\d+)/.exec(image)?.[1];
}

/**
 * The supported Spark that the pins allow. A range gives the default if it can, and otherwise the nearest release.
 * Of that release it gives the first patch that fits, which is sure to exist.
 */
export function sparkVersionOfPins(pins: PysparkPin[]): string | undefined {
  if (pins.length === 0) return undefined;
  const isLater = (version: string): boolean => allows([['>=4']], version);
  const releases = [...SPARK_RELEASES.filter(isLater), ...SPARK_RELEASES.filter((each) => !isLater(each)).reverse()];
  // A pin may name a release that is newer than the table.
  const named = pins.flatMap(({ specifier }) => specifier.match(/(?<![\d.])\d+\.\d+/g) ?? []).filter(isLater);
  const patches = [...releases, ...named].flatMap((each) => Array.from({ length: 20 }, (_, at) => `${each}.${at}`));

  // A preview, or a vendor's build such as `3.5.1+amzn`, counts as its release.
  const holds = (version: string, { specifier }: PysparkPin): boolean =>
    allows([specifier.replace(/^===?(\d+\.\d+\.\d+)[^,*]*$/, '==$1').split(',')], version);
  // Pins under markers are for different machines, so one of them is enough.
  const [always, marked] = [pins.filter(({ marker }) => !marker), pins.filter(({ marker }) => marker)];
  return [DEFAULT_SPARK, ...patches].find(
    (version) =>
      always.every((pin) => holds(version, pin)) && (marked.length === 0 || marked.some((pin) => holds(version, pin))),
  );
}
