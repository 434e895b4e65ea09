/** Finds the largest packages, and warns about a large archive. */
import { statSync } from 'node:fs';
import { formatSize } from '../../api/size.ts';

const LARGE_BYTES = 1 << 30;
const LARGEST_NAMED = 5;

export interface PackageSize {
  name: string;
  bytes: number;
  /**
   * Whether `bytes` is the unpacked size.
   * A wheel's own size is close to its share of the archive, but conda packages use other compression.
   */
  unpacked: boolean;
}

export function packageSizes(
  wheels: { name: string; wheel: string }[],
  conda: { name: string; bytes: number }[] = [],
): PackageSize[] {
  return [
    ...wheels.map(({ name, wheel }) => ({ name, bytes: statSync(wheel).size, unpacked: false })),
    ...conda.map(({ name, bytes }) => ({ name, bytes, unpacked: true })),
  ];
}

export function largestOf(sizes: PackageSize[]): PackageSize[] {
  return sizes.toSorted((a, b) => b.bytes - a.bytes).slice(0, LARGEST_NAMED);
}

export function describeSize({ name, bytes, unpacked }: PackageSize): string {
  return `${name} (${formatSize(bytes)}${unpacked ? ' unpacked' : ''})`;
}

export function sizeWarnings(size: number, largest: PackageSize[]): string[] {
  if (size <= LARGE_BYTES) return [];
  return [
    `The archive is ${formatSize(size)}, which slows the start of each pod that has to fetch it. ` +
      `Its largest packages: ${largest.map(describeSize).join(', ')}. Remove what jobs do not import, or put it in the image, list it in \`spec.exclude\` and set \`spec.systemSitePackages\`.`,
  ];
}
