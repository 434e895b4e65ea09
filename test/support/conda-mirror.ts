/** A local copy of real conda-forge packages, for the cluster, which has no route out, and for benchmarks. */
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { createFolderOnce } from '../../src/builder/system/folders.ts';
import { homeFolder, pinnedTool } from '../../src/builder/system/tools.ts';
import { SUBDIR } from './conda-channel.ts';

// The records are the channel's, and not read from the packages, since conda-forge corrects dependencies after release.
const COPY = `import asyncio, json, os, sys, rattler
from rattler.package_streaming import download_to_path

async def copy(folder, subdir, *specs):
    records = await rattler.solve(
        ["conda-forge"], specs, platforms=[subdir, "noarch"], virtual_packages=rattler.VirtualPackage.detect())
    client = rattler.Client.default_client()
    for each in [subdir, "noarch"]:
        os.makedirs(f"{folder}/{each}")
        index = {"info": {"subdir": each}, "packages": {}, "packages.conda": {}}
        for record in [record for record in records if record.subdir == each]:
            await download_to_path(client, record.url, f"{folder}/{each}/{record.file_name}")
            section = "packages.conda" if record.file_name.endswith(".conda") else "packages"
            index[section][record.file_name] = {
                key: value for key, value in json.loads(record.to_json()).items() if key not in ("url", "channel", "fn")}
        with open(f"{folder}/{each}/repodata.json", "w") as file:
            json.dump(index, file)

asyncio.run(copy(*sys.argv[1:]))
os._exit(0)`;

/** A channel's folder with one solution of the specs, downloaded once. It is named `conda-forge`, so it mirrors that. */
export async function condaMirror(specs: string[]): Promise<string> {
  const key = createHash('sha256')
    .update(JSON.stringify([SUBDIR, specs]))
    .digest('hex')
    .slice(0, 16);
  const folder = await createFolderOnce(join(homeFolder(), 'channels', `mirror-${key}`), async (draft) => {
    const env = { ...process.env, PYTHONPATH: await pinnedTool('rattler') };
    await promisify(execFile)('python3', ['-c', COPY, join(draft, 'conda-forge'), SUBDIR, ...specs], { env });
  });
  return join(folder, 'conda-forge');
}
