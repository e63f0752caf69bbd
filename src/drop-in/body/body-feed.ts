import type { NextChunk } from '../../bytes/chunks';
import { MultipartError } from '../../errors';
import { Framer } from '../../parser/framer';
import type { NameSpacing } from '../name-spacing';
import type { PartReader } from './part-reader';

/** After an error, the rest of the body may pause for this long, and take this long in all. */
const IDLE_LIMIT = 60_000;
const TOTAL_LIMIT = 300_000;

export interface FeedOwner {
  readonly hasFailed: boolean;
  readonly spacing: NameSpacing | undefined;
  onFailure(cause: unknown, isInHead?: boolean): void;
  /** Resolves at the next `notify`. */
  change(): Promise<void>;
  notify(): void;
}

/**
 * Reads the body to its end, and feeds the parser. That runs synchronously over each chunk, as busboy
 * does, so the application's callbacks see `req.body` and `req.files` in the same state as under multer.
 */
export class BodyFeed {
  /** Whether the body has ended or broken. */
  isOver = false;
  /** Otherwise chunks are discarded. The current one is still finished: apps rely on its fields. */
  isParsing = true;
  private readonly parser: Framer;
  private idleTimer: NodeJS.Timeout | undefined = undefined;
  private totalTimer: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly owner: FeedOwner,
    private readonly reader: PartReader,
    boundary: string,
  ) {
    this.parser = new Framer(boundary, true, true, reader.context, reader);
  }

  /** Never rejects. With `needsBytes`, a body of no bytes is an error, as it is for busboy. */
  async run(open: () => NextChunk, needsBytes: boolean): Promise<void> {
    const { owner, reader } = this;
    try {
      const nextChunk = open();
      let isEmpty = true;
      for (let chunk = await nextChunk(); chunk; chunk = await nextChunk()) {
        isEmpty &&= chunk.length === 0;
        this.idleTimer?.refresh();
        while (owner.spacing?.postponing) await owner.spacing.postponing;
        if (!this.isParsing) continue;
        await this.parse(chunk);
        if (owner.hasFailed) owner.notify();
        while (reader.currentFile?.isFull && !owner.hasFailed) await owner.change();
      }
      if (isEmpty && needsBytes) throw new MultipartError('UNEXPECTED_END');
      if (!owner.hasFailed) this.parser.end();
    } catch (error) {
      owner.onFailure(error);
    }
    this.isOver = true;
    clearTimeout(this.idleTimer);
    clearTimeout(this.totalTimer);
    owner.notify();
  }

  /** Calls `giveUp` if the rest of the body takes too long. */
  setDeadline(giveUp: () => void): void {
    if (this.isOver) return;
    this.idleTimer = setTimeout(giveUp, IDLE_LIMIT);
    this.totalTimer = setTimeout(giveUp, TOTAL_LIMIT);
  }

  private async parse(chunk: Buffer): Promise<void> {
    const { owner, reader, parser } = this;
    const { spacing } = owner;
    try {
      for (let at = 0; at < chunk.length;) {
        at = parser.step(chunk, at);
        if (!reader.hasAnnouncedFile) continue;
        const endTurn =
          spacing?.pausesParser && !owner.hasFailed ? await spacing.takeTurn() : undefined;
        try {
          reader.openFile();
        } finally {
          endTurn?.();
        }
      }
    } catch (error) {
      this.isParsing = false;
      owner.onFailure(error, parser.isInHead);
    }
  }
}
