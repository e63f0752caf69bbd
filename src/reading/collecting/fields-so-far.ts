import type { FieldGrouping } from '../../form/grouping';
import type { Fields } from '../../form/shapes';
import { createGrouping, type FormPart } from '../assemble';

/** Enough for 100 files among 1000 parts, which are the default limits. */
const MAX_COPIED_VALUES = 100_000;

/**
 * What hooks see as `fields`. Each read gives a snapshot. Since snapshots take quadratic time in
 * total, a very large form switches to one shared object that keeps growing.
 */
export class FieldsSoFar {
  private readonly grouping: FieldGrouping<string>;
  private partCount = 0;
  private fieldCount = 0;
  private copiedValues = 0;
  private fields: object | undefined = undefined;

  constructor(
    private readonly parts: readonly FormPart[],
    nested: boolean,
  ) {
    this.grouping = createGrouping(nested);
  }

  get(): Fields {
    for (let part = this.parts[this.partCount]; part; part = this.parts[++this.partCount]) {
      if (part.kind === 'file') continue;
      this.grouping.add(part.fieldName, part.value);
      this.fieldCount++;
      this.fields = undefined;
    }
    if (!this.fields) {
      this.copiedValues += this.fieldCount;
      const mayCopy = this.copiedValues <= MAX_COPIED_VALUES;
      this.fields = mayCopy ? this.grouping.snapshot() : this.grouping.result();
    }
    return this.fields as Fields;
  }
}
