// The one quick case against the real channel. `npm run sweep:conda` tries many more packages.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { build } from '../fixtures.ts';
import { output, unpacked } from './conda-fixtures.ts';

test("a wheel loads conda-forge's library, wherever the archive is unpacked", async () => {
  const root = await unpacked(await build({ packages: ['pyodbc'], condaPackages: ['unixodbc'] }, {}));
  const code = `import pyodbc, ssl, subprocess
print(next(line.split(None, 5)[5] for line in open("/proc/self/maps") if "libodbc.so" in line))
print(ssl.get_default_verify_paths().openssl_cafile)
print(subprocess.check_output(["odbcinst", "-j"], text=True))`;
  const lines = output(join(root, 'bin/python'), '-c', code);
  for (const path of ['lib/libodbc.so', 'ssl/cert.pem']) expect(lines).toContain(`${root}/${path}`);
  expect(lines).toMatch(/^unixODBC \d/m);
});
