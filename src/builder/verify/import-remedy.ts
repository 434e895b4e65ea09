/** What to do about a module that did not import. */
import type { Spec } from '../../api/spec.ts';
import { prebuiltAlternative } from '../install/build-remedy.ts';
import type { FailedImport } from './imports.ts';
import { dottedName, isWithin, packageAmong, packageOf, SPARK_PACKAGES } from './module-names.ts';
import { type CondaSettings, condaPackagesFor, missingLibrary, supplyRemedy } from './native.ts';

/** The spec, and the image's C library. */
export type Settings = CondaSettings & Partial<Pick<Spec, 'exclude' | 'systemSitePackages' | 'verify'>>;

/** Modules that their package has dropped, each with a requirement that still has it. */
const DROPPED = new Map([
  ['pkg_resources', 'setuptools<82'],
  ['pyarrow.filesystem', 'pyarrow<16'],
]);

/** The modules that Python has dropped, under the last version that has them. */
const DROPPED_BY_PYTHON = {
  '3.11': ['asynchat', 'asyncore', 'imp', 'smtpd'],
  '3.12': [
    ...['aifc', 'audioop', 'cgi', 'cgitb', 'chunk', 'crypt', 'imghdr', 'lib2to3', 'mailcap', 'nis', 'nntplib'],
    ...['ossaudiodev', 'pipes', 'sndhdr', 'spwd', 'sunau', 'telnetlib', 'uu', 'xdrlib'],
  ],
};

/** The parts of the standard library that a Python may be built or packaged without. */
const OPTIONAL_IN_PYTHON = /^(tkinter|_(tkinter|bz2|lzma|sqlite3|ssl|ctypes|curses))$/;

export function importRemedy(failure: FailedImport, spec: Settings = {}, { inScript = false } = {}): string {
  const { error, loaderError, variable } = failure;
  if (spec.format === 'pyfiles' && /^(NotADirectoryError|FileNotFoundError|OSError).*\.zip\//.test(error)) {
    return 'It opens a file by path, which a zip does not allow. Set `format: venv`.';
  }
  if (/numpy\.dtype size changed|compiled using NumPy 1|_ARRAY_API not found|multiarray failed to import/.test(error)) {
    return 'It was built for numpy 1: add `numpy<2`, or use a newer version of it.';
  }
  if (/requires NumPy 2/i.test(error)) return 'It needs numpy 2: allow that, or use an older version of it.';
  if (/^SyntaxError: /m.test(error)) {
    return 'This Python cannot parse it. Set `spec.python` to the version that it was written for, or fix or replace it.';
  }
  const library = libraryRemedy(`${error}\n${loaderError ?? ''}`, spec);
  if (library) return library;
  const missing = missingModuleOf(failure);
  if (missing) return missingModuleRemedy(missing, failure, spec, inScript);
  // GitPython is the one common wrapper that looks for its program as it is imported.
  if (/Bad git executable/.test(error)) return `It needs the program \`git\`. ${supplyRemedy(['git'], spec)}`;
  if (variable)
    return `Set \`${variable}\` in \`spec.env\`. If only a job has it, list the module in \`spec.verify.skip\`.`;
  return 'Choose versions that work together. If it cannot load during a build, list it in `spec.verify.skip`.';
}

/**
 * Whether a package's compiled code did not load. A missing module with a private name counts, since it is an extension
 * that was built for another Python or system, and no optional package.
 */
export function failsInNativeCode({ error, loaderError, missing }: FailedImport): boolean {
  const lacksExtension = missing?.startsWith('_') && !OPTIONAL_IN_PYTHON.test(missing);
  return Boolean(loaderError || missingLibrary(error) || lacksExtension);
}

/** Python names only the first missing part of a dotted name, and `google` does not say which package is wanted. */
export function missingModuleOf({ target, loaderError, missing, hasParent }: FailedImport): string | undefined {
  if (loaderError) return undefined;
  const wanted = dottedName(target);
  if (missing && !hasParent && isWithin(wanted, missing) && !packageOf(missing) && packageOf(wanted)) return wanted;
  return missing ?? undefined;
}

function missingModuleRemedy(
  missing: string,
  { target, hasParent }: FailedImport,
  spec: Settings,
  inScript: boolean,
): string {
  const isSetuptools = isWithin(missing, 'distutils') || missing === 'pkg_resources';
  const excluded = hasParent ? undefined : packageAmong(isSetuptools ? 'setuptools' : missing, spec.exclude ?? []);
  if (excluded) return excludedRemedy(excluded, spec);
  const dropped = DROPPED.get(missing);
  if (dropped) return `Newer versions of its package have no \`${missing}\`. Add \`${dropped}\`.`;
  if (isSetuptools) {
    // setuptools supplies distutils through a .pth file, which Python does not read in a zip.
    return `This Python has no ${missing}. Add \`setuptools\`${spec.format === 'pyfiles' ? ', and set `format: venv`' : ''}.`;
  }
  const python = Object.entries(DROPPED_BY_PYTHON).find(([, modules]) => modules.includes(missing))?.[0];
  if (python)
    return `Python dropped ${missing} after ${python}. Use code that does without it, or set \`spec.python: "${python}"\`.`;
  if (OPTIONAL_IN_PYTHON.test(missing))
    return `This Python was built without ${missing}. Use an image whose Python has it, or \`format: conda\`.`;

  const isItself = isWithin(dottedName(target), missing);
  if (isItself && spec.verify?.imports?.includes(target)) return 'Add its package, or correct `spec.verify.imports`.';
  if (hasParent) {
    const top = missing.replace(/\..*/, '');
    return SPARK_PACKAGES.includes(top)
      ? `This Spark has no ${missing}. Use code that was written for it, or list the module in \`spec.verify.skip\`.`
      : `The installed ${packageOf(missing) ?? top} has no ${missing}. Choose a version that has it.`;
  }
  const name = packageOf(missing);
  if (name) return `Add ${name}.`;
  return `Add the package that has ${missing}${inScript && isItself ? ', or its file to `source.scripts`' : ''}.`;
}

function excludedRemedy(name: string, { format, systemSitePackages }: Settings): string {
  if (SPARK_PACKAGES.includes(name))
    return `It needs ${name}, which is not in \`SPARK_HOME\`. Use an image with PySpark.`;
  const other =
    systemSitePackages || format === 'pyfiles'
      ? 'add it to the image'
      : 'set `spec.systemSitePackages` if the image has it';
  return `It needs ${name}: take that out of \`spec.exclude\`, or ${other}.`;
}

function libraryRemedy(error: string, settings: Settings): string | undefined {
  const symbols = /version [`']((?:GLIBC|GLIBCXX|CXXABI)_[\d.]+)' not found/.exec(error)?.[1];
  if (symbols) {
    return `It was compiled for a newer system, with ${symbols}. Choose an older version of it or a newer \`spec.image\`; make any \`spec.build.image\` from that image.`;
  }
  if (/Error relocating .*symbol not found|Error loading shared library ld-linux/.test(error)) {
    return 'It was compiled for another C library or system than this image, which has musl. Use a `spec.image` with glibc; make any `spec.build.image` from that image.';
  }
  const library = missingLibrary(error);
  if (!library) return undefined;
  const binary = prebuiltAlternative(library);
  const instead = binary ? ` Ask for ${binary} instead, and it is not needed.` : '';
  const supply = supplyRemedy(condaPackagesFor(library), settings);
  return `It needs the library ${library}, which the image lacks.${instead} ${supply}`;
}
