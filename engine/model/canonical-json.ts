import { SynclineError } from './errors';

/** Deeper than any real record, and shallow enough for the stack. It is also what stops a circular reference. */
const MAX_NESTING_DEPTH = 1000;

/** Records of one model repeat their keys, so the sorted and quoted form of each key list is kept. */
interface Shape {
  keys: string[];
  sorted: string[];
  labels: string[];
}
const MAX_CACHED_SHAPES = 2000;
const MAX_CACHED_SHAPE_KEYS = 500;
const shapes = new Map<string, Shape>();

function findShape(keys: string[]): Shape {
  const hint = `${keys.length}${keys[0]}${keys[keys.length - 1]}`;
  const known = shapes.get(hint);
  if (known?.keys.length === keys.length && known.keys.every((key, index) => key === keys[index])) return known;
  const sorted = [...keys].sort();
  const shape = { keys, sorted, labels: sorted.map((key) => `${JSON.stringify(key)}:`) };
  if (shapes.size >= MAX_CACHED_SHAPES) shapes.clear();
  if (keys.length <= MAX_CACHED_SHAPE_KEYS) shapes.set(hint, shape);
  return shape;
}

// eslint-disable-next-line no-control-regex
const NEEDS_ESCAPE = /["\\\u0000-\u001f\ud800-\udfff]/;

function write(value: unknown, depth: number): string | undefined {
  if (typeof value === 'string') return NEEDS_ESCAPE.test(value) ? JSON.stringify(value) : `"${value}"`;
  if (typeof value === 'bigint') return `"${value}"`;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  if (depth > MAX_NESTING_DEPTH) {
    throw new SynclineError(
      'nesting_too_deep',
      `it is nested more than ${MAX_NESTING_DEPTH} levels deep (the nesting limit), or refers to itself`,
    );
  }
  const object = value as Record<string, unknown>;
  if (typeof object.toJSON === 'function') return write(object.toJSON(), depth + 1);
  let text = '';
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length; index++) {
      text += (index === 0 ? '' : ',') + (write(value[index], depth + 1) ?? 'null');
    }
    return `[${text}]`;
  }
  const { sorted, labels } = findShape(Object.keys(object));
  for (let index = 0; index < sorted.length; index++) {
    const member = write(object[sorted[index]], depth + 1);
    if (member !== undefined) text += (text === '' ? '' : ',') + labels[index] + member;
  }
  return `{${text}}`;
}

/**
 * Compact JSON with keys in code-unit order, so that equal values give equal text. A bigint becomes a string. The text
 * has no raw newline, NUL or lone surrogate.
 */
export function canonicalJson(value: unknown): string {
  return write(value, 0) ?? 'null';
}
