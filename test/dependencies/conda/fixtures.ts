import { stringify } from 'yaml';

export const CHANNEL = 'https://channel.test/conda-forge';
const sha256 = 'ab'.repeat(32);

/** A locked conda package. `more` may set its `platform`, its `category` or its `environment`. */
export const conda = (name, version, more = {}) => {
  const { platform = 'linux-64', channel = CHANNEL } = more;
  return { name, version, platform, sha256, url: `${channel}/${platform}/${name}-${version}-h0_0.conda`, ...more };
};

export const pip = (name, version, more = {}) => ({
  ...conda(name, version, { url: `https://files.test/${name}-${version}-py3-none-any.whl`, ...more }),
  isPip: true,
});

const LAYOUT = { indentSeq: false, singleQuote: true, aliasDuplicateObjects: false };

export function condaLock(packages, sources = ['environment.yml']) {
  const entries = packages.map(
    ({ name, version, platform, url, sha256, isPip, needs = [], category = 'main', source }) => ({
      ...{ name, version, manager: isPip ? 'pip' : 'conda', platform },
      dependencies: Object.fromEntries(needs.map((need) => [need, '>=1'])),
      ...{ url, hash: { sha256 }, source, category, optional: category !== 'main' },
    }),
  );
  return `# A comment.\n${stringify({ version: 1, metadata: { sources }, package: entries }, LAYOUT)}`;
}

export function pixiLock(packages, version = 7) {
  const environments = {};
  for (const { environment = 'default', platform, url, isPip } of packages) {
    environments[environment] ??= { channels: [{ url: CHANNEL }], packages: {} };
    environments[environment].packages[platform] ??= [];
    environments[environment].packages[platform].push({ [isPip ? 'pypi' : 'conda']: url });
  }
  const entries = packages.map(({ name, version: release, url, sha256, isPip, needs }) => {
    const kind = isPip ? 'pypi' : 'conda';
    const place = version < 6 ? { kind, url } : { [kind]: url };
    return { ...place, ...(isPip && { name, version: release, requires_dist: needs }), sha256 };
  });
  return stringify({ version, environments, packages: entries }, LAYOUT);
}

export const LOCKS = [
  ['conda-lock.yml', condaLock],
  ['pixi.lock', pixiLock],
];
