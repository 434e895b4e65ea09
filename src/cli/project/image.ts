/** Chooses the manifest's image, so that the cluster builds for the Spark that the project pins. */
import { DEFAULT_SPARK, sparkVersionOfImage, sparkVersionOfPins } from '../../builder/target/spark-version.ts';
import { describeOrigin } from '../../dependencies/files/origin.ts';
import type { PysparkPin } from '../../dependencies/pyspark-pins.ts';

export const DEFAULT_IMAGE = `spark:${DEFAULT_SPARK}`;

/** `given` is the value of `--image`. `note` is a line for stderr. */
export function imageFor(pins: PysparkPin[], given: string | undefined): { image: string; note?: string } {
  const [pin] = pins;
  const pinned = sparkVersionOfPins(pins);
  const image = given ?? officialImage(pinned) ?? DEFAULT_IMAGE;
  const spark = sparkVersionOfImage(image);
  if (!pin || !spark) return { image };
  const asks = `${describeOrigin(pin.origin)} asks for \`pyspark${pin.specifier}\``;
  const release = { specifier: `==${spark.replace(/\d+$/, '*')}`, origin: pin.origin };
  if (!sparkVersionOfPins([...pins, release])) {
    return { image, note: `warning: ${asks}, but the image is \`${image}\`. Give a matching one to \`--image\`.` };
  }
  if (given || image === DEFAULT_IMAGE) return { image };
  return { image, note: `The image is \`${image}\`, because ${asks}. To choose another, pass \`--image\`.` };
}

/** The official images start at Spark 3.4. For 3.5, only the `java17` tags all have a Python that conda can use. */
function officialImage(spark: string | undefined): string | undefined {
  if (!spark || /^3\.[123]\./.test(spark)) return undefined;
  return `spark:${spark}${spark.startsWith('3.5.') ? '-java17' : ''}`;
}
