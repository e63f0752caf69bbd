/**
 * Gives all uploads that use the same file name the same state object, so that they can
 * coordinate. The state is garbage-collected with the last upload that refers to it.
 */
export class SharedByName<State extends object> {
  private readonly states = new Map<string, WeakRef<State>>();
  private readonly registry = new FinalizationRegistry<string>((name) => {
    if (!this.states.get(name)?.deref()) this.states.delete(name);
  });

  constructor(private readonly create: () => State) {}

  get(name: string): State {
    let state = this.states.get(name)?.deref();
    if (!state) {
      state = this.create();
      this.states.set(name, new WeakRef(state));
      this.registry.register(state, name);
    }
    return state;
  }
}
