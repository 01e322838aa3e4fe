/** Which crash states to try: where to crash, and how to spend a budget over those points. */
import {
  answering,
  atRandom,
  type Choose,
  EXTREMES,
  everyAnswer,
  keepAll,
  randomNumbers,
} from '../model/choices.ts';
import { type Crash, crash } from '../model/crash.ts';
import { invalidReplay, type Point, type Run } from './scenario.ts';

/**
 * One way to crash. `recipe` is a letter and its numbers: x for an extreme, r for a random
 * seed, and a for a list of answers.
 */
export interface State extends Crash {
  point: Point;
  recipe: string;
}

/** Every instant of the run, but for those that differ in nothing from the one before. */
export function crashPoints({ machine, start, end, last, marks }: Run): Point[] {
  const { allChanges } = machine.history;
  const eventful = new Set(allChanges.flatMap(({ madeBy, syncedBy }) => [madeBy, syncedBy]));
  function* between(from: Point, to: Point): Generator<Point> {
    yield from;
    let made = from.marks;
    for (let time = from.time; time <= to.time; time++) {
      if (time > from.time && eventful.has(time)) yield { ...from, time, marks: made };
      while (made < to.marks && marks[made]?.time === time) yield { ...from, time, marks: ++made };
    }
  }
  return [...between({ time: start, marks: 0, finished: false }, end), ...between(end, last)];
}

function chooserFor(recipe: string): Choose | undefined {
  const numbers = recipe.slice(1).split('.').map(Number);
  if (recipe[0] === 'a') return answering(numbers);
  return recipe[0] === 'r' ? atRandom(numbers[0] ?? 0) : EXTREMES[numbers[0] ?? 0];
}

export const NOTHING_LOST = `x${EXTREMES.indexOf(keepAll)}`;

export function stateOf(run: Run, point: Point, recipe: string): State {
  const choose = chooserFor(recipe);
  if (!choose) throw invalidReplay(recipe);
  return { ...crash(run.machine.history, point.time, choose), point, recipe };
}

/** Counts a point's states, or a few more, and gives up once they pass `limit`. */
function countStates({ machine }: Run, { time }: Point, limit: number): number {
  const weigh = (choose: Choose) => {
    let weight = 1;
    crash(machine.history, time, (question, options) => {
      if (question !== 'sector' && question !== 'fill') return choose(question, options);
      weight *= options; // No other question depends on these, so they need no walk.
      return 0;
    });
    return weight;
  };
  let count = 0;
  for (const [weight] of everyAnswer(weigh)) {
    count += weight;
    if (count > limit) break;
  }
  return count;
}

/** Points with few states get them all; the `sampled` rest get an equal `share` of what is left. */
export function divideBudget(run: Run, points: Point[], budget: number) {
  const sampled = new Set(points);
  let left = budget;
  for (let share = -1; ; ) {
    const next = Math.floor(left / sampled.size);
    if (sampled.size === 0 || next <= share) return { sampled, share };
    share = next;
    for (const point of sampled) {
      const count = countStates(run, point, Math.max(share, 1));
      if (count > Math.max(share, 1)) continue;
      sampled.delete(point);
      left -= count;
    }
  }
}

export function* extremeStates(run: Run, point: Point): Generator<State> {
  for (const index of EXTREMES.keys()) yield stateOf(run, point, `x${index}`);
}

export function* allStates({ machine }: Run, point: Point): Generator<State> {
  const build = (choose: Choose) => crash(machine.history, point.time, choose);
  for (const [result, answers] of everyAnswer(build)) {
    yield { ...result, point, recipe: `a${answers.join('.')}` };
  }
}

export function sampler(run: Run, seed: number, size: number) {
  const random = randomNumbers(seed);
  return function* (point: Point): Generator<State> {
    for (let n = 0; n < size; n++) yield stateOf(run, point, `r${random() * 2 ** 32}`);
  };
}
