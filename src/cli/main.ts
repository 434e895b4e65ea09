#!/usr/bin/env node
/** The entry point of `sparkenv`. program.ts declares the commands, and commands/ holds their code. */
import { constants } from 'node:os';
import { CommanderError } from 'commander';
import { describeError, JobFailure } from './exit.ts';
import { program } from './program.ts';

for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    // The program that reads our output has stopped early, as `head` does.
    if (error.code === 'EPIPE') process.exit(128 + constants.signals.SIGPIPE);
    if (stream === process.stdout) console.error(describeError(error));
    process.exit(1);
  });
}

try {
  await program().parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    // Commander has already printed the help or the usage error.
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    console.error(describeError(error));
    process.exitCode = error instanceof JobFailure ? error.status : 1;
  }
}
