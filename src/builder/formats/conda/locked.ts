import { Failure } from '../../../api/failure.ts';
import { channelFor, commercialTerms } from '../../../dependencies/conda/channels.ts';
import { invalidAt } from '../../../dependencies/files/origin.ts';
import { normalName } from '../../../dependencies/requirements/requirement.ts';
import { withoutEndSlash } from '../../../dependencies/urls/location.ts';
import type { BuildContext } from '../../context.ts';
import { condaPlatformOf } from './rattler.ts';
import { type CondaInputsOf, type CondaSolution, SolvedPackage, warnOfPyspark } from './solution.ts';

export function lockedSolution(conda: CondaInputsOf<'explicit'>, context: BuildContext): CondaSolution {
  const { file, direct } = conda;
  const { subdir } = condaPlatformOf(context.target);
  const packages = conda.packages.filter(({ platform = subdir }) => platform === subdir);
  if (packages.length === 0) {
    throw new Failure(
      'UnsatisfiableRequirement',
      `${file} has packages for ${conda.packages[0]?.platform}, and the image is ${subdir}. ${conda.addPlatform}`,
    );
  }
  const foreign = packages.filter((each) => ![subdir, 'noarch'].includes(each.subdir));
  if (foreign[0]) {
    const lines = foreign.map(({ name, origin }) => `${name} (line ${origin.line})`).join(', ');
    throw new Failure(
      'UnsatisfiableRequirement',
      `${file} is for ${foreign[0].subdir}, and the image is ${subdir}. Use the file from \`conda env export --from-history\`, ` +
        `or write the list with \`conda-lock --kind explicit --platform ${subdir}\`.\nFor another platform: ${lines}.`,
    );
  }
  const python = packages.find(({ name }) => name === 'python');
  if (!python) throw new Failure('InvalidSource', `${file} lists no python. Export an environment that has it.`);
  const wanted = context.spec.python;
  if (wanted && !`${python.version}.`.startsWith(`${wanted}.`)) {
    throw invalidAt(
      python.origin,
      `this is Python ${python.version}, but \`spec.python\` is ${wanted}. Remove \`spec.python\`.`,
    );
  }
  warnOfPyspark(packages, packages, context);
  const kept = packages
    .filter(({ name }) => !context.inputs.exclude.includes(normalName(name)))
    .map(({ channel: { url, credentials }, ...listed }) => {
      const channel = channelFor({ name: url, credentials }, context.channels);
      if (!channel) throw invalidAt(listed.origin, `${commercialTerms(url)}. List it, or use conda-forge.`);
      // The source's author must not choose which of the build machine's files are read.
      if (url.startsWith('file:') && !context.channels.some((each) => withoutEndSlash(each.url) === channel.url)) {
        throw invalidAt(
          listed.origin,
          `this package is from the folder ${url}. Give that channel to \`--channel\`, or its URL to \`spec.channels\`.`,
        );
      }
      return {
        channel,
        chosen: SolvedPackage.parse({ ...listed, url: `${channel.url}/${listed.subdir}/${listed.fileName}` }),
      };
    });
  return { packages: kept.map(({ chosen }) => chosen), channels: kept.map(({ channel }) => channel), direct };
}
