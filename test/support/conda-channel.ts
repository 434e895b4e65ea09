/** A conda channel made from this machine's own Python, so that no test needs a public one. */
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, globSync, statSync } from 'node:fs';
import { cp, mkdir, readdir, readFile, rm, symlink, writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { dirname, join, relative } from 'node:path';
import { promisify } from 'node:util';
import { listTree } from '../../src/builder/archive/tree.ts';
import { createFolderOnce } from '../../src/builder/system/folders.ts';
import { homeFolder, pinnedTool, pythonTool } from '../../src/builder/system/tools.ts';
import { basicToken } from '../../src/dependencies/urls/credentials.ts';
import type { IndexOptions, IndexServer } from './index-server.ts';

const run = promisify(execFile);

const DESCRIBE = `import json, os, platform, sys, sysconfig
get = sysconfig.get_config_var
print(json.dumps({
  "version": platform.python_version(), "executable": os.path.realpath(sys.executable),
  "stdlib": os.path.dirname(os.__file__),
  "library": os.path.join(get("LIBDIR"), get("INSTSONAME")), "patched": "posix_local" in sysconfig.get_scheme_names(),
}))`;

const LEFT_OUT =
  /^(test|idlelib|tkinter|turtledemo|ensurepip|lib2to3|pydoc_data|(site|dist)-packages|config-.*|EXTERNALLY-MANAGED|sitecustomize\.py)$|__pycache__|lib-dynload\/(_tkinter|_test|xx)/;

/** Debian's Python looks in dist-packages. */
const UPSTREAM_LAYOUT = `import site, sysconfig
sysconfig._INSTALL_SCHEMES["posix_local"] = sysconfig._INSTALL_SCHEMES["posix_prefix"]
site.addsitedir(sysconfig.get_path("purelib"))
`;

async function describePython(python: string) {
  return JSON.parse((await run(python, ['-c', DESCRIBE])).stdout);
}

/** Fills a folder with a CPython that runs wherever it is moved, from `bin/python`. Returns its version. */
export async function relocatablePython(root: string, python = 'python3'): Promise<string> {
  const { version, executable, stdlib, library, patched } = await describePython(python);
  const name = `python${version.replace(/\.\d+$/, '')}`;
  const [program, modules] = [join(root, 'bin', name), join(root, 'lib', name)];
  await cp(executable, program);
  await cp(stdlib, modules, {
    recursive: true,
    dereference: true,
    filter: (path) => !LEFT_OUT.test(relative(stdlib, path)),
  });
  await write(join(modules, 'site-packages', 'README.txt'), 'Packages go here.\n');
  if (patched) await write(join(modules, 'sitecustomize.py'), UPSTREAM_LAYOUT);
  if (stdlib.includes('/lib64/')) await symlink('lib', join(root, 'lib64'));
  for (const alias of ['python', 'python3']) await symlink(name, join(root, 'bin', alias));

  const patchelf = join(await pythonTool('patchelf==0.17.2.4'), 'bin', 'patchelf');
  const shared = /^libpython.*/m.exec((await run(patchelf, ['--print-needed', program])).stdout)?.[0];
  if (shared) await cp(library, join(root, 'lib', shared), { dereference: true });
  // Debugging symbols are most of the size. A machine with no strip keeps them.
  const binaries = listTree(root).flatMap((entry) =>
    entry.type === 'File' && /\.so[.\d]*$/.test(entry.name) ? entry.path : [],
  );
  await run('strip', ['--strip-debug', program, ...binaries]).catch(() => {});
  // Otherwise it would quietly load the original's library.
  if (shared) await run(patchelf, ['--set-rpath', '$ORIGIN/../lib', program]);
  return version;
}

export interface TestPackage {
  name: string;
  version: string;
  build?: string;
  depends?: string[];
  /** When it was built, in milliseconds. */
  timestamp?: number;
  /** Path to target. */
  links?: Record<string, string>;
  /** Path to content. A file with PLACEHOLDER in it is marked so, as binary if it has a zero byte. */
  files?: Record<string, string>;
  /** Makes it a `noarch: python` package, whose modules are under `site-packages/`. */
  entryPoints?: string[];
}

export const PLACEHOLDER = `/build/host${'_placehold'.repeat(30)}`.slice(0, 255);
export const SUBDIR = process.arch === 'arm64' ? 'linux-aarch64' : 'linux-64';

export function pure(name: string, version: string, depends: string[] = [], code = ''): TestPackage {
  const files = {
    [`site-packages/${name}/__init__.py`]: `__version__ = "${version}"\n${code}`,
    [`site-packages/${name}-${version}.dist-info/METADATA`]: `Metadata-Version: 2.1\nName: ${name}\nVersion: ${version}\n`,
  };
  return { name, version, depends: ['python', ...depends], files, entryPoints: [] };
}

const GREETER = `import os, sys
from .built import DATA

def greet():
    """Fails unless both kinds of placeholder were replaced and the hook ran."""
    with open(os.path.join(sys.prefix, "lib", "libgreeting.bin"), "rb") as library:
        compiled = library.read().split(b"\\0")[1].decode()
    assert DATA == compiled == os.environ["GREETING_DATA"], (DATA, compiled)
    with open(DATA) as data:
        return data.read()

def main():
    print(greet())
`;

const greeter = pure('greeter', '1.0', ['libgreeting'], GREETER);

/** What the channel has beside `python`. */
const PACKAGES: TestPackage[] = [
  {
    ...greeter,
    files: { ...greeter.files, 'site-packages/greeter/built.py': `DATA = "${PLACEHOLDER}/share/greeting.txt"\n` },
    entryPoints: ['greet = greeter:main'],
  },
  {
    name: 'libgreeting',
    version: '1.0',
    depends: ['__glibc >=2.17'],
    files: {
      'share/greeting.txt': 'hello',
      'lib/libgreeting.bin': `head\0${PLACEHOLDER}/share/greeting.txt\0tail`,
      'etc/conda/activate.d/greeting.sh': `echo noise; echo noise >&2; read -r line; set -- lost
[[ -d "$CONDA_PREFIX" ]] && export GREETING_DATA="${PLACEHOLDER}/share/greeting.txt"\n`,
      'etc/conda/env_vars.d/greeting.json': '{"GREETING_LANGUAGE": "en"}',
    },
  },
  { name: 'libgreeting', version: '2.0', depends: ['__glibc >=9'] },
  { name: 'scripted', version: '1.0', files: { 'bin/.scripted-post-link.sh': 'touch "$PREFIX/linked"' } },
  pure('pip', '25.0'),
  pure('lib', '1.0'),
  pure('lib', '2.0'),
  pure('appnope', '0.1', ['__osx']),
  pure('py4j', '1.0'),
  pure('pyarrow', '18.0'),
  pure('sparkonly', '1.0'),
  pure('pyspark', '4.0.1', ['py4j', 'sparkonly', 'pyarrow']),
];

/** The channel's folder, made once. It is named `conda-forge`, so it stands in for that. */
export async function condaChannel(): Promise<string> {
  const recipe = [JSON.stringify(await describePython('python3')), await readFile(import.meta.filename)].join();
  const key = createHash('sha256').update(recipe).digest('hex').slice(0, 16);
  const folder = await createFolderOnce(join(homeFolder(), 'channels', key), async (draft) => {
    const channel = join(draft, 'conda-forge');
    const version = await relocatablePython(join(channel, 'tree'));
    await makeChannel(channel, [{ name: 'python', version }, ...PACKAGES]);
  });
  return join(folder, 'conda-forge');
}

export async function makeChannel(channel: string, packages: TestPackage[]): Promise<void> {
  for (const each of packages) await addPackage(channel, each);
  // Rattler's threads can crash an interpreter that shuts down in the ordinary way.
  const index = `import asyncio, os, sys, rattler.index
asyncio.run(rattler.index.index_fs(sys.argv[1], write_shards=False, write_zst=False))
os._exit(0)`;
  await run('python3', ['-c', index, channel], { env: { ...process.env, PYTHONPATH: await pinnedTool('rattler') } });
  // Indexing dates every package today, and the solver would prefer that date to the package's own.
  for (const file of globSync(join(channel, '*', 'repodata.json'))) {
    await writeFile(file, (await readFile(file, 'utf8')).replaceAll('"indexed_timestamp"', '"ignored"'));
  }
}

/** Packs the package's files, with any that are already in `tree/`. */
async function addPackage(channel: string, about: TestPackage): Promise<void> {
  const { name, version, build = 'h0_0', depends = [], files = {}, links = {}, entryPoints, timestamp } = about;
  const tree = join(channel, 'tree');
  await mkdir(tree, { recursive: true });
  for (const [path, content] of Object.entries(files)) await write(join(tree, path), content);
  for (const [path, target] of Object.entries(links)) await symlink(target, join(tree, path));
  const paths = [];
  for (const entry of listTree(tree)) {
    if (entry.type === 'SymbolicLink') {
      const size_in_bytes = statSync(join(tree, entry.name)).size;
      paths.push({ _path: entry.name, path_type: 'softlink', size_in_bytes });
    }
    if (entry.type !== 'File') continue;
    const bytes = await readFile(entry.path);
    const marked = { prefix_placeholder: PLACEHOLDER, file_mode: bytes.includes(0) ? 'binary' : 'text' };
    const sha256 = createHash('sha256').update(bytes).digest('hex');
    const facts = { _path: entry.name, path_type: 'hardlink', sha256, size_in_bytes: bytes.length };
    paths.push({ ...facts, ...(bytes.includes(PLACEHOLDER) && marked) });
  }
  const subdir = entryPoints ? 'noarch' : SUBDIR;
  const info = {
    index: {
      name,
      version,
      build,
      build_number: 0,
      depends,
      subdir,
      timestamp,
      license: 'MIT',
      noarch: entryPoints && 'python',
    },
    paths: { paths, paths_version: 1 },
    link: entryPoints && { noarch: { type: 'python', entry_points: entryPoints }, package_metadata_version: 1 },
  };
  for (const [file, value] of Object.entries(info)) {
    if (value) await write(join(tree, 'info', `${file}.json`), JSON.stringify(value));
  }
  await mkdir(join(channel, subdir), { recursive: true });
  const archive = join(channel, subdir, `${name}-${version}-${build}.tar.bz2`);
  const pack = 'import sys, tarfile\nwith tarfile.open(sys.argv[1], "w:bz2") as t: [t.add(n) for n in sys.argv[2:]]';
  await run('python3', ['-c', pack, archive, ...(await readdir(tree))], { cwd: tree });
  await rm(tree, { recursive: true });
}

async function write(path: string, content: string): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  await writeFile(path, content);
}

/** Serves a channel's folder at a URL that ends in `/conda-forge`. */
export async function serveChannel(options: IndexOptions): Promise<IndexServer> {
  const { folder, host = '127.0.0.1', port = 0, credentials } = options;
  const requests: string[] = [];
  const server = createServer(async ({ url = '', headers }, response) => {
    requests.push(url);
    const file = /\/conda-forge\/([\w-]+\/\w[\w.-]*)$/.exec(url)?.[1];
    if (credentials && headers.authorization !== `Basic ${basicToken(credentials)}`) response.writeHead(401).end();
    else if (file && existsSync(join(folder, file))) response.end(await readFile(join(folder, file)));
    else response.writeHead(404).end();
  });
  await once(server.listen(port, host), 'listening');
  return {
    url: `http://${host}:${(server.address() as AddressInfo).port}/conda-forge`,
    requests,
    close: () => new Promise((resolve) => server.close(() => resolve()).closeAllConnections()),
  };
}
