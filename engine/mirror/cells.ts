/** Values as the cells of a typed column. */
import { coerce } from '../model/coerce';
import { toField } from '../model/entities';
import type { DataType } from '../../sdk';
import type { Cell, ColumnType, Limits } from './destination';

/** Postgres refuses NUL, and UTF-8 has no lone surrogates. */
export const UNFIT_TEXT = /[\0\p{Surrogate}]/u;
const UNFIT_JSON = /(?<!\\)(\\\\)*\\u(0000|d[89a-f])/;
const ISO_MILLISECONDS = /^[1-9]\d{3}-(0[1-9]|1[0-2])-(0[1-9]|1\d|2[0-8])T([01]\d|2[0-3]):[0-5]\d:[0-5]\d\.\d{3}Z$/;

/** `undefined` is a value that does not fit. */
export type Converter = (value: unknown) => Cell | undefined;

function prepareCoercion(dataType: DataType): Converter {
  const field = toField({ apiName: '', dataType });
  return (value) => (coerce(field, value) as { value?: Cell }).value;
}

function isDeeper(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return depth === 0 || Object.values(value).some((member) => isDeeper(member, depth - 1));
}

export function prepareConverters({ microseconds, decimal: digits, jsonDepth }: Limits): Record<ColumnType, Converter> {
  const [text, integer, double, decimal, boolean, datetime, date] = (
    ['string', 'integer', 'double', 'decimal', 'boolean', 'datetime', 'date'] as const
  ).map(prepareCoercion);
  const inRange: Converter = (time) =>
    time === null || /^(?!0000)\d/.test(String(time)) ? (time as string) : undefined;
  const inPrecision: Converter = (time) => (microseconds && /\.\d{7}/.test(String(time)) ? undefined : inRange(time));
  return {
    text(value) {
      const cell = typeof value === 'string' ? value : (text(value) as string);
      return UNFIT_TEXT.test(cell) ? undefined : cell;
    },
    integer(value) {
      const cell = integer(value);
      return typeof cell === 'string' && BigInt.asIntN(64, BigInt(cell)) !== BigInt(cell) ? undefined : cell;
    },
    double: (value) => (typeof value === 'number' ? value : double(value)),
    decimal(value) {
      const cell = decimal(value);
      if (!digits || typeof cell !== 'string') return cell;
      const parts = cell.replace('-', '').split('.');
      return parts.some((part, index) => part.length > digits[index]) ? undefined : cell;
    },
    boolean(value) {
      const cell = typeof value === 'boolean' ? value : boolean(value);
      return cell == null ? cell : Number(cell);
    },
    datetime: (value) =>
      typeof value === 'string' && ISO_MILLISECONDS.test(value) ? value : inPrecision(datetime(value)),
    date: (value) => inRange(date(value)),
    json(value) {
      const cell = JSON.stringify(value);
      if (jsonDepth === undefined) return cell;
      const isTooDeep = cell.length > 2 * jsonDepth && isDeeper(value, jsonDepth);
      return isTooDeep || (cell.includes('\\u') && UNFIT_JSON.test(cell)) ? undefined : cell;
    },
  };
}
