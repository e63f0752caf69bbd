import type { Fields } from '../../form/shapes';
import type { RequestLifetime } from '../../request/lifetime';
import type { FileContext } from '../../storage/storage';
import type { FieldsSoFar } from './fields-so-far';

const SOURCES = Symbol('partwise.sources');

/**
 * Own members, so that a spread of a context has them. All contexts share the getters: ones that
 * are made for a request would keep its whole form alive until V8's next full collection.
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
