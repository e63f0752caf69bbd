/** Where one file is written, and how that is undone. */
export interface Target {
  /** The real path. Undefined if two files may share it. */
  readonly key?: string;
  /** Where the content can be read now. Undefined if it is gone. */
  readonly place?: string | undefined;
  /** Whether the bytes go into a file that was there before, which is never removed. */
  readonly isInPlace?: boolean;
  /**
   * Called before `open`. Returns a new target if this one has lost its name and `isWanted()` is
   * true.
   */
  renew?(isWanted: () => boolean): Promise<Target>;
  /** Returns the descriptor to write to. `isStopped` says whether the write has been given up. */
  open(isStopped: () => boolean): Promise<number>;
  /** Called once after `open`, whether or not that succeeded. */
  onClosed?(size: number): void;
  /** Gives the complete file its name. */
  publish?(): Promise<void>;
  /** Its request has succeeded. Takes effect synchronously, though cleanup may follow. */
  accept?(): Promise<void> | undefined;
  undo?(): Promise<void>;
}
