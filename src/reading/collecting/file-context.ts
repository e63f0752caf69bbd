import type { Fields } from '../../form/shapes';
import type { RequestLifetime } from '../../request/lifetime';
import type { FileContext } from '../../storage/storage';
import type { FieldsSoFar } from './fields-so-far';

const SOURCES = Symbol('partwise.sources');

/**
 * These are own properties, so that spreading a context copies them. All contexts share the same
 * getters, because getters created for each request would keep its form alive until V8's next full
 * garbage collection.
 */
const ON_DEMAND: PropertyDescriptorMap = {
  signal: {
    enumerable: true,
    get(this: RequestFileContext): AbortSignal {
      return this[SOURCES].lifetime.signal;
    },
  },
  fields: {
    enumerable: true,
    get(this: RequestFileContext): Fields {
      return this[SOURCES].fields.get();
    },
  },
};

export class RequestFileContext implements FileContext<unknown> {
  readonly req: unknown;
  declare readonly signal: AbortSignal;
  declare readonly fields: Fields;
  declare readonly [SOURCES]: { lifetime: RequestLifetime; fields: FieldsSoFar };

  constructor(lifetime: RequestLifetime, fields: FieldsSoFar) {
    this.req = lifetime.req;
    Object.defineProperty(this, SOURCES, { value: { lifetime, fields } });
    Object.defineProperties(this, ON_DEMAND);
  }
}
