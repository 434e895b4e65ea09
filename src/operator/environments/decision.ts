/** What the controller decides from, and what it can decide. */
import type { Problem } from '../../api/failure.ts';
import type { SourceRead, Status } from '../../api/status.ts';
import type { StoredBuild } from '../../store/revisions.ts';
import type { BuildProgress } from '../builds/progress.ts';
import type { RefreshSchedule } from './refresh.ts';

export interface BuildLimits {
  builds: number;
  buildsPerNamespace: number;
}

export interface BuildInputs {
  inputHash: string;
  /** A hash of everything that could give a failed build another outcome. */
  key: string;
  configMapVersion?: string;
  suspended?: boolean;
  /** The rebuild annotation, and whether it is yet to be acted on. */
  rebuild?: { request: string; due: boolean };
  refresh?: RefreshSchedule | undefined;
}

export interface ObservedState {
  generation: number;
  status: Status;
  inputs: BuildInputs | Problem;
  sourceRead?: SourceRead;
  /** How the running build is going, if there is one. A success includes its stored revision. */
  progress?: Exclude<BuildProgress, { state: 'succeeded' }> | { state: 'succeeded'; built: StoredBuild };
  /** What the store already holds for these inputs. */
  stored?: StoredBuild;
  /** The environment's own revision, if it can stay in use while a build runs in the background. */
  current?: StoredBuild | undefined;
}

export type Decision =
  /** The inputs cannot be read. */
  | { action: 'reject'; problem: Problem }
  | { action: 'publish'; how: 'Succeeded'; inputs: BuildInputs; built: StoredBuild }
  | { action: 'publish'; how: 'Reused'; inputs: BuildInputs; built: StoredBuild; cause: string }
  /** With `usesNodeImage`, it takes the place of the running build, which cannot pull its image. */
  | { action: 'start'; inputs: BuildInputs; cause: string; usesNodeImage?: true }
  /** A build is due, and too many are running. */
  | { action: 'queue'; limits: BuildLimits }
  /** A build is under way. */
  | { action: 'follow'; progress: Extract<BuildProgress, { state: 'pending' | 'running' | 'blocked' }> }
  | { action: 'fail'; problem: Problem }
  /** Nothing to do: the last build has stalled, or the next is not yet due. */
  | { action: 'rest' };
