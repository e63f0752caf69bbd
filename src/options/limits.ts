import { aCount, aSize, aTypeList, type Checked } from '../checks/option-checks';
import type { DeclaredFiles } from '../rules/file-rules';

export const LIMITS = {
  limit: aSize,
  maxParts: aCount,
  maxFiles: aCount,
  maxFields: aCount,
  maxFileSize: aSize,
  minFileSize: aSize,
  maxFieldSize: aSize,
  maxTotalFieldSize: aSize,
  maxHeaderSize: aSize,
  allowedMimeTypes: aTypeList,
};

export type GivenLimits = Checked<typeof LIMITS>;

const MEGABYTE = 1024 * 1024;

export const DEFAULT_LIMITS = {
  limit: 10 * MEGABYTE,
  maxParts: 1000,
  maxFiles: 100,
  maxFields: Infinity,
  maxFileSize: Infinity,
  minFileSize: 0,
  maxFieldSize: Infinity,
  maxTotalFieldSize: 10 * MEGABYTE,
  maxHeaderSize: 16 * 1024,
  /**
   * Whether a body that declares more than `limit` is still read up to it. Then the error is that of
   * the part which breaks a limit that the user set, and not that of a default.
   */
  readsUpToLimit: false,
};

/** What a default that has grown leaves for the rest of the form. */
const SPARE_BYTES = MEGABYTE;
const SPARE_PARTS = 100;

type DerivedLimits = Pick<
  typeof DEFAULT_LIMITS,
  'limit' | 'maxTotalFieldSize' | 'maxFiles' | 'maxParts' | 'readsUpToLimit'
>;

/** The limits that contain others. One that is not set grows to fit the finite ones that are. */
export function outerLimits(
  given: GivenLimits,
  files: DeclaredFiles | undefined,
  largestInSchema: number | undefined,
): DerivedLimits {
  const rules = [...(files?.rules.values() ?? [])];
  const fileSizes = finite(given.maxFileSize, ...rules.map(({ maxSize }) => maxSize));
  const maxTotalFieldSize =
    given.maxTotalFieldSize ?? toFit(DEFAULT_LIMITS.maxTotalFieldSize, finite(given.maxFieldSize));
  const hasOwnTextLimit =
    'maxTotalFieldSize' in given || maxTotalFieldSize > DEFAULT_LIMITS.maxTotalFieldSize;
  const textSizes = hasOwnTextLimit ? finite(maxTotalFieldSize) : [];
  const maxFiles =
    given.maxFiles ??
    Math.max(DEFAULT_LIMITS.maxFiles, sum(finite(...rules.map(({ maxCount }) => maxCount))));
  const parts = sum(finite(maxFiles, given.maxFields)) + SPARE_PARTS;
  return {
    limit:
      given.limit ??
      toFit(DEFAULT_LIMITS.limit, [...fileSizes, ...textSizes, ...finite(largestInSchema)]),
    maxTotalFieldSize,
    maxFiles,
    maxParts: given.maxParts ?? Math.max(DEFAULT_LIMITS.maxParts, parts),
    readsUpToLimit:
      given.limit === undefined &&
      finite(...fileSizes, ...textSizes, given.maxFieldSize).length > 0,
  };
}

function toFit(byDefault: number, sizes: number[]): number {
  return Math.max(byDefault, ...sizes.map((size) => size + SPARE_BYTES));
}

function finite(...limits: (number | undefined)[]): number[] {
  return limits.filter((limit): limit is number => Number.isFinite(limit));
}

function sum(counts: number[]): number {
  return counts.reduce((total, count) => total + count, 0);
}
