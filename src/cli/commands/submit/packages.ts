/** Works out the environment that a folder's job needs. It holds none of the job's own code, unless that must be built. */
import { realpathSync } from 'node:fs';
import { join } from 'node:path';
import { revisionOf } from '../../../api/artifact.ts';
import { Failure } from '../../../api/failure.ts';
import { MAX_FOLDER_BYTES } from '../../../api/folder-upload.ts';
import { inlineSource, type SourceFiles } from '../../../api/source.ts';
import type { Spec } from '../../../api/spec.ts';
import { isDependencyFile, scrubPasswords } from '../../../builder/source/passwords.ts';
import type { InPlace } from '../../../dependencies/project/in-place.ts';
import { withoutCode } from '../../../dependencies/project/script.ts';
import type { PysparkPin } from '../../../dependencies/pyspark-pins.ts';
import { DISTRIBUTION_FILE } from '../../../dependencies/requirements/direct-reference.ts';
import { applyFlags, type Request, type SpecFlags } from '../../build-request.ts';
import { listFolder, pathWithin } from '../../project/folder.ts';
import { imageFor } from '../../project/image.ts';
import { projectFiles } from '../../project/project-files.ts';
import { recordedVersions } from '../../project/versions.ts';
import { entryOf, type LayerFile, packLayer } from './layers.ts';

/** A larger source is uploaded. A manifest could hold more, but the build's request needs room for a lock too. */
const MAX_INLINE_BYTES = 512 * 1024;

export interface Packages {
  spec: Spec;
  /** The files of `spec.source.upload`. */
  upload?: LayerFile;
  /** Whether the environment has the project's own package. */
  buildsProject: boolean;
}

interface Chosen extends Pick<Packages, 'buildsProject'> {
  source: Spec['source'];
  needed: SourceFiles;
  pins: PysparkPin[];
}

interface Choices extends SpecFlags {
  image: string | undefined;
  buildImage?: string | undefined;
  pullSecrets: string[] | undefined;
}

export async function packagesFor(
  request: Request,
  inPlace: InPlace,
  choices: Choices,
  scratch: string,
  say: (text: string) => void,
): Promise<Packages> {
  const { spec: given } = applyFlags(request.spec, choices);
  const { root, origin } = request;
  const { needed, buildsProject, pins, source } = root
    ? await fromFolder(root, given, inPlace, say)
    : { needed: request.files, buildsProject: false, pins: [], source: given.source };
  const { image, note } = imageFor(pins, choices.image ?? (origin === 'manifest' ? given.image : undefined));
  if (note) say(note);
  const spec: Spec = {
    ...given,
    image,
    imagePullSecrets: given.imagePullSecrets ?? choices.pullSecrets?.map((name) => ({ name })),
    build: { ...given.build, image: choices.buildImage ?? given.build.image },
    delivery: given.delivery ?? 'mount',
    // The environment is shared by every run that has these packages, and nothing else looks after it.
    refresh: undefined,
    suspend: undefined,
  };
  if (!source || source.git) return { spec, buildsProject };

  const { files: _files, binaryFiles: _binaries, configMap: _configMap, ...rest } = source;
  const inline = inlineSource(needed);
  if (JSON.stringify(inline).length <= MAX_INLINE_BYTES)
    return { spec: { ...spec, source: { ...rest, ...inline } }, buildsProject };
  const upload = await packLayer(
    [...needed].map(([name, bytes]) => entryOf(name, withoutLogins(name, bytes, say), scratch)),
    scratch,
  );
  const revision = revisionOf(upload.digest);
  return { spec: { ...spec, source: { ...rest, upload: { revision } } }, upload, buildsProject };
}

async function fromFolder(
  root: string,
  spec: Spec,
  { obstacle }: InPlace,
  say: (text: string) => void,
): Promise<Chosen> {
  const asked = spec.source?.installProject;
  const specWith = (installProject: boolean | undefined): Spec => ({
    ...spec,
    source: { ...spec.source, installProject },
  });
  const read = (each: Spec): ReturnType<typeof projectFiles> => projectFiles(root, each, MAX_FOLDER_BYTES);
  const alone = read(specWith(asked ?? false));
  // Without being installed, a project is still read by its backend if its dependencies are dynamic, or it lists itself.
  const cause = obstacle ?? (alone.inputs.project && 'its dependencies need its build backend');
  const chosen = cause && asked === undefined ? spec : specWith(asked ?? false);
  const { needed: all, inputs } = chosen === spec ? read(spec) : alone;
  const buildsProject = inputs.project?.install ?? (chosen === spec && alone.inputs.project !== undefined);
  if (buildsProject && !asked) say(`A Job builds the project after each edit of its package, because ${cause}.`);

  const sent = new Set(inputs.localFiles.length > 0 ? (await listFolder(root)).entries.map(({ name }) => name) : []);
  const isSent = (name: string): boolean =>
    sent.has(name) || !inputs.localFiles.includes(name) || DISTRIBUTION_FILE.test(name);
  const needed = new Map([...all].filter(([name]) => isSent(name)));
  const outside = [...needed.keys()].find((name) => pathWithin(realpathSync(root), join(root, name)) === undefined);
  if (outside)
    throw new Failure('InvalidSource', `${outside} is a link that leads out of the folder. Copy the file in.`);
  // The job runs the folder's copy of its script, so an edit needs no build.
  if (inputs.entryScript) needed.set(inputs.entryScript, Buffer.from(withoutCode(inputs.entryScript, needed)));
  for (const [name, bytes] of await recordedVersions(root, inputs, needed)) needed.set(name, bytes);
  return { needed, buildsProject, pins: inputs.pysparkPins, source: chosen.source };
}

/** The store must hold no password. */
function withoutLogins(name: string, bytes: Buffer, say: (text: string) => void): Buffer {
  const clean = isDependencyFile(name) ? scrubPasswords(bytes) : bytes;
  if (!clean.equals(bytes)) {
    say(
      `warning: ${name} is uploaded without the passwords in its URLs. Give them in a manifest's \`indexes\`, and pass \`--environment\`.`,
    );
  }
  return clean;
}
