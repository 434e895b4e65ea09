// The programs that docs/guides/use-a-published-image.md signs, copies and scans an image with.
import { join } from 'node:path';
import { cached } from './cache.ts';
import { installConda } from './conda.ts';

/** The guide's flags are those of these versions. */
const PACKAGES = ['cosign=3.0', 'osv-scanner=2.2', 'crane', 'oras=1', 'jq'];

/** A folder for PATH. cosign and osv-scanner call public services by default, so run them only where no route leads out. */
export async function imageTools(): Promise<string> {
  const folder = await cached('image-tools', PACKAGES, (target) => installConda(target, PACKAGES));
  return join(folder, 'bin');
}
