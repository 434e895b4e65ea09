/** Shows the stages of a build on stderr, and times them. */
import type { Writable } from 'node:stream';

export interface StageTime {
  text: string;
  seconds: number;
}

export interface ProgressDisplay {
  /** The stages that have ended. */
  stages: StageTime[];
  /** Begins a stage, and ends the previous stage, unless the two are the same. */
  stage(text: string): void;
  /** Shows how far the stage is, on a terminal. */
  detail(text: string): void;
  /** Prints a line, unless it has been printed before. */
  say(text: string): void;
  warn(text: string): void;
  /** Ends the last stage. */
  end(succeeded?: boolean): void;
}

type Output = Writable & { isTTY?: boolean; columns?: number };

const FRAMES = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';
const FRAME_MS = 80;
const BAR_WIDTH = 24;
const CLEAR_LINE = '\r\x1b[K';

/** On a terminal, shows a spinner and each stage's time. Elsewhere, prints a plain line as each stage begins. */
export function showProgress(output: Output = process.stderr): ProgressDisplay {
  const animated = output.isTTY && process.env.TERM !== 'dumb' && !process.env.NO_COLOR;
  let current: { text: string; detail?: string; since: number; timer: NodeJS.Timeout | undefined } | undefined;
  const stages: StageTime[] = [];
  const said = new Set<string>();

  function draw(mark?: string): void {
    if (!current || !animated) return;
    const elapsed = performance.now() - current.since;
    const frame = FRAMES[Math.floor(elapsed / FRAME_MS) % FRAMES.length];
    const line = `${mark ?? frame} ${current.text}${(!mark && current.detail) || ''} (${(elapsed / 1000).toFixed(1)} s)`;
    // The line is cut to the terminal's width, because a wrapped line cannot be redrawn.
    output.write(CLEAR_LINE + (mark ? `${line}\n` : line.slice(0, (output.columns || 80) - 1)));
  }

  function end(succeeded = true): void {
    draw(succeeded ? '✓' : '✗');
    if (current) stages.push({ text: current.text, seconds: (performance.now() - current.since) / 1000 });
    clearInterval(current?.timer);
    current = undefined;
  }

  function say(text: string): void {
    if (!said.has(text)) output.write(`${current && animated ? CLEAR_LINE : ''}${text}\n`);
    said.add(text);
  }

  function stage(text: string): void {
    if (text === current?.text) return;
    end();
    current = { text, since: performance.now(), timer: animated ? setInterval(draw, FRAME_MS).unref() : undefined };
    if (!animated) output.write(`${text}\n`);
    draw();
  }

  return {
    stages,
    stage,
    end,
    detail(text) {
      if (current) current.detail = ` ${text}`;
    },
    say,
    warn: (text) => say(`warning: ${text}`),
  };
}

export function progressBar(fraction: number): string {
  const filled = '█'.repeat(Math.round(fraction * BAR_WIDTH));
  return `${filled.padEnd(BAR_WIDTH, '░')} ${Math.floor(fraction * 100)}%`;
}

/** Shows the stages of `work`, and marks the last stage as succeeded or failed. */
export async function withProgress<Result>(work: (display: ProgressDisplay) => Promise<Result>): Promise<Result> {
  const display = showProgress();
  try {
    const result = await work(display);
    display.end();
    return result;
  } finally {
    display.end(false);
  }
}
