import { writeFile } from 'node:fs/promises';
import { Failure } from '../../api/failure.ts';
import {
  IMAGE_PYTHON_TOOLS,
  IMAGE_TOOLS,
  MOUNTS,
  REPORT_BYTES,
  REPORT_PATH,
  type StepCommand,
  type StepReport,
} from '../../builder/pod/contract.ts';
import { pullStep, pushStep } from '../../builder/pod/release-steps.ts';
import { buildStep, type Container, inspectStep, prepareStep, verifyStep } from '../../builder/pod/steps.ts';
import { uploadStep } from '../../builder/pod/upload.ts';
import { redact } from '../../dependencies/urls/credentials.ts';
import { showProgress } from '../progress.ts';

const STEPS: Record<StepCommand, (container: Container) => Promise<StepReport>> = {
  prepare: prepareStep,
  inspect: inspectStep,
  build: buildStep,
  verify: verifyStep,
  upload: uploadStep,
  pull: pullStep,
  push: pushStep,
};

/** `sparkenv job STEP`: runs one container of a build pod, and writes its report as the termination message. */
export async function job(step: StepCommand): Promise<void> {
  // Without a listener, this signal opens Node's debugger, through which a child could read the step's Secrets.
  process.on('SIGUSR1', () => {});
  const { stage: log, warn } = showProgress();
  const report = await runStep(step, {
    mounts: MOUNTS,
    imageTools: IMAGE_TOOLS,
    imagePythonTools: IMAGE_PYTHON_TOOLS,
    env: process.env,
    log,
  });
  for (const warning of report.warnings ?? []) warn(warning);
  if (report.failure) {
    log(`${report.failure.reason}: ${report.failure.message}`);
    process.exitCode = 1;
  }
  await writeFile(REPORT_PATH, encodeReport(report));
}

export async function runStep(step: StepCommand, container: Container): Promise<StepReport> {
  try {
    return await STEPS[step](container);
  } catch (error) {
    if (error instanceof Failure) return { failure: error.problem };
    container.log(redact(String((error as Error).stack)));
    return { failure: { reason: 'BuildFailed', message: redact(`The ${step} step failed: ${error}`) } };
  }
}

/**
 * Encodes the report as JSON, and shortens its messages until it fits a termination message. The log has them whole.
 */
export function encodeReport({ failure, warnings, repository, ...rest }: StepReport): string {
  for (let maxLength = REPORT_BYTES; ; maxLength = Math.floor(maxLength * 0.9)) {
    const cut = (text: string): string => (text.length > maxLength ? `${text.slice(0, maxLength)}…` : text);
    const json = JSON.stringify({
      ...rest,
      // A URL that is too long is left out, since a truncated one would mislead.
      repository: repository && repository.length <= maxLength ? repository : undefined,
      failure: failure && { reason: failure.reason, message: cut(failure.message) },
      warnings: warnings?.slice(0, Math.ceil(maxLength / 40)).map(cut),
    });
    if (Buffer.byteLength(json) <= REPORT_BYTES) return json;
  }
}
