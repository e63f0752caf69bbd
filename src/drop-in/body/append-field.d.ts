declare module 'append-field' {
  /** Sets `value` in `store` at the path that a name such as `a[0][b]` describes. */
  function appendField(store: unknown, name: string, value: string): void;
  export = appendField;
}
