const QUESTIONS = ['name', 'access', 'truncate', 'size', 'sector', 'fill'] as const;

export type Question = (typeof QUESTIONS)[number];

/**
 * Settles one thing that a power cut leaves open, by picking one of `options` answers.
 * 0 keeps the least and the last keeps the most. For `fill`, 0 is zeros and 1 is garbage.
 */
export type Choose = (question: Question, options: number) => number;

const keeping =
  (...kept: Question[]): Choose =>
  (question, options) =>
    kept.includes(question) ? options - 1 : 0;

export const keepAll = keeping(...QUESTIONS);
export const keepNothing = keeping();

/** The outcomes that real file systems favour, and that every sample includes. */
export const EXTREMES: readonly Choose[] = [
  keepAll,
  keeping('name', 'access', 'truncate', 'size'), // Zero-filled files.
  keeping('name', 'access', 'truncate'), // Empty files.
  keeping('name', 'access', 'truncate', 'size', 'fill'), // Garbage.
  keeping('name', 'access', 'size', 'sector'), // Old tails.
  keeping('name', 'truncate', 'size', 'sector'), // Old modes and owners.
  keeping('access', 'truncate', 'size', 'sector'), // Old names.
  keepNothing,
];

/** Gives these answers in turn, and then 0. */
export function answering(answers: readonly number[]): Choose {
  let next = 0;
  return (_, options) => Math.min(answers[next++] ?? 0, options - 1);
}

/**
 * Calls `build` once for every way to answer its questions, like an odometer whose later wheels
 * depend on the earlier ones.
 */
export function* everyAnswer<T>(build: (choose: Choose) => T): Generator<[T, number[]]> {
  for (let start: number[] = []; ; ) {
    const answers: number[] = [];
    let lastToTurn = -1;
    const result = build((_, options) => {
      const answer = start[answers.length] ?? 0;
      if (answer < options - 1) lastToTurn = answers.length;
      answers.push(answer);
      return answer;
    });
    yield [result, answers];
    if (lastToTurn < 0) return;
    start = [...answers.slice(0, lastToTurn), (answers[lastToTurn] ?? 0) + 1];
  }
}

/** Numbers in [0, 1) from a Weyl sequence put through MurmurHash3's finaliser. */
export function randomNumbers(seed: number): () => number {
  let state = seed | 0;
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32;
  };
}

/** Fair coins would almost never lose just one sector of many, so each crash has its own bias. */
const CHANCES_TO_KEEP = [0, 0, 0.5, 0.9, 0.99];

export function atRandom(seed: number): Choose {
  const random = randomNumbers(seed);
  const below = (limit: number) => Math.floor(random() * limit);
  const chances = new Map(
    QUESTIONS.map((question) => [question, CHANCES_TO_KEEP[below(CHANCES_TO_KEEP.length)]]),
  );
  return (question, options) =>
    random() < (chances.get(question) ?? 0) ? options - 1 : below(options);
}
