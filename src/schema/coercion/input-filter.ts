// Decides which inputs count at one place in the form. Text always does, and so does a file that
// the schema expects. Any other file only creates the row that it is in, and an empty file input only
// keeps its position in a list. Neither becomes a value, and neither causes a conflict.
import { isIndex } from '../../form/nesting';
import { follow, mayTakeFile, placesUnder } from './destination';
import type { Expectation } from './expectation';
import type { Groups, SentValue } from './sent-value';

export function isField({ file }: SentValue): boolean {
  return file === undefined;
}

export class InputFilter {
  constructor(private readonly nested: boolean) {}

  /** The inputs to convert here. If none are left, the place counts as not sent. */
  relevantInputs(inputs: SentValue[], expected: Expectation): SentValue[] {
    if (inputs.every(isField)) return inputs;
    const values = new Set(inputs.filter((sent) => isField(sent) || this.isTaken(sent, expected)));
    const hasKeys =
      values.size > 0
        ? [...values].some(hasMoreKeys)
        : expected.isContainer && inputs.some(isFileInRow);
    if (hasKeys) return inputs.filter((sent) => values.has(sent) || hasMoreKeys(sent));
    if (expected.takesList && values.size > 0) {
      return inputs.filter(
        (sent) => values.has(sent) || (!hasMoreKeys(sent) && this.leadsToFile(sent, expected)),
      );
    }
    // Where one value is expected, a file wins over text.
    const files = [...values].filter((sent) => !isField(sent));
    return files.length > 0 ? files : [...values];
  }

  /** Whether this is a file that the schema gets, at this place or below it. */
  isTaken(sent: SentValue, expected: Expectation): boolean {
    return sent.file?.content !== undefined && this.leadsToFile(sent, expected);
  }

  /** Whether the user has filled in this input. */
  isFilled(sent: SentValue, expected: Expectation): boolean {
    return isField(sent) ? sent.value !== '' : isFileInRow(sent) || this.isTaken(sent, expected);
  }

  /** Removes the keys under which nothing counts, except the indexes before one that does. */
  dropIdleKeys(groups: Groups, expected: Expectation): void {
    const idle: string[] = [];
    let lastIndex = -1;
    for (const [key, inputs] of groups) {
      const counts =
        inputs.some(isField) ||
        placesUnder(expected, key).some((one) => this.relevantInputs(inputs, one).length > 0);
      if (!counts) idle.push(key);
      else if (expected.takesList && isIndex(key)) lastIndex = Math.max(lastIndex, Number(key));
    }
    for (const key of idle) if (!isIndex(key) || Number(key) > lastIndex) groups.delete(key);
  }

  private leadsToFile(sent: SentValue, expected: Expectation): boolean {
    return sent.file?.isWanted === true && mayTakeFile(follow(sent, expected, this.nested)?.places);
  }
}

function hasMoreKeys({ step }: SentValue): boolean {
  return step === 'key';
}

function isFileInRow(sent: SentValue): boolean {
  return sent.file?.content !== undefined && sent.at <= sent.file.rowEnd && hasMoreKeys(sent);
}
