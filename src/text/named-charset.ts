import { findSentCharset } from './charset';

/** HTML looks for a `meta` tag in this many bytes. */
const NAMING_SAMPLE_SIZE = 1024;

const XML_DECLARATION = /^\s*<\?xml\s[^>]*?\bencoding\s*=\s*(["'])([^"']+)\1/;
const XML_START = /^\s*<\?xml/;
const OPENING_TAG = /^\s*<[a-z!?]/i;
const COMMENT = /<!--[^]*?(?:-->|$)/g;
const META_TAG = /<meta[\s/][^<>]*>/gi;
const ATTRIBUTE = /([^\s"'=/>]+)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+))/g;

/** The charset that an XML or HTML file gives for itself, if it is a known one. */
export function namedCharset(beginning: Buffer): string | undefined {
  const text = beginning.toString('latin1', 0, NAMING_SAMPLE_SIZE);
  if (!OPENING_TAG.test(text)) return undefined;
  // In XML, such a tag is only data.
  const tags = XML_START.test(text) ? [] : (text.replace(COMMENT, '').match(META_TAG) ?? []);
  return (
    [XML_DECLARATION.exec(text)?.[2], ...tags.map(labelIn)]
      .map((label) => label && findSentCharset(label))
      // A label that could be read as ASCII is not in UTF-16, whatever it says.
      .find((charset) => charset && !charset.startsWith('utf-16'))
  );
}

function labelIn(metaTag: string): string | undefined {
  const attributes = new Map<string, string>();
  for (const [, name = '', double, single, bare = ''] of metaTag
    .toLowerCase()
    .matchAll(ATTRIBUTE)) {
    attributes.set(name, double ?? single ?? bare.replace(/\/$/, ''));
  }
  // Without quotes around the content, its `charset=` reads as an attribute too.
  if (attributes.has('charset')) return attributes.get('charset');
  if (attributes.get('http-equiv') !== 'content-type') return undefined;
  return /charset\s*=\s*["']?([^\s"';]+)/.exec(attributes.get('content') ?? '')?.[1];
}
