import { createRecord, type Grouping } from '../../form/grouping';
import type { Fields } from '../../form/shapes';
import { createGrouping, type FormPart } from '../assemble';

/** What hooks see as `fields`. Each look gives a snapshot, and pays only for what is new. */
export class FieldsSoFar {
  private readonly grouping: Grouping<string>;
  private seen = 0;
  private snapshot: Fields | undefined = undefined;

  constructor(
    private readonly parts: readonly FormPart[],
    private readonly nested: boolean,
  ) {
    this.grouping = createGrouping(nested);
  }

  get(): Fields {
    for (let part = this.parts[this.seen]; part; part = this.parts[++this.seen]) {
      if (part.kind === 'file') continue;
      this.grouping.add(part.fieldName, part.value);
      this.snapshot = undefined;
    }
    if (this.snapshot) return this.snapshot;
    const fields = this.grouping.result() as Fields;
    // A flat result is the grouping's own record, which goes on growing.
    return (this.snapshot = this.nested ? fields : copyOf(fields));
  }
}

function copyOf(fields: Fields): Fields {
  const copy = createRecord<string | string[]>();
  for (const [name, value] of Object.entries(fields)) copy[name] = value.slice();
  return copy;
}
