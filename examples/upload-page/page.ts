import type { Field, MultipartError, UploadedFile } from 'partwise';

type Parts = readonly (Field | UploadedFile)[];

interface Outcome {
  form?: { parts: Parts; fields: unknown };
  error?: MultipartError;
}

export const TOPICS = ['parsing', 'storage', 'streaming'] as const;
const FIELDS = ['name', 'age', 'topics', 'news', 'avatar', 'attachments'];

/** Escapes text for HTML. All text from the client goes through this. */
function escape(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** Shows each issue beside its field, and any other error beside the button. */
function renderError(place: string, error: MultipartError | undefined): string {
  const issues = error?.issues ?? (error ? [{ path: [], message: error.message }] : []);
  const messages = issues
    .filter(({ path }) => place === (FIELDS.find((name) => name === path[0]) ?? 'form'))
    .map(({ message }) => escape(message));
  if (error && place === 'form') messages.unshift(`<b>${error.status} ${error.code}</b>`);
  return `<p class="error" id="${place}-error" role="alert" data-from-server>${messages.join(' ')}</p>`;
}

/** What was typed into a form that was rejected. */
function sent(name: string, { error }: Outcome): string[] {
  return [error?.fields[name] ?? []].flat();
}

function attributesOf(name: string): string {
  return `id="${name}" name="${name}" aria-describedby="${name}-error"`;
}

function renderInput(name: string, label: string, type: string, outcome: Outcome): string {
  return `<div class="field">
        <label for="${name}">${label}</label>
        <input ${attributesOf(name)} type="${type}" value="${escape(sent(name, outcome)[0] ?? '')}" autocomplete="off">
        ${renderError(name, outcome.error)}
      </div>`;
}

function renderChoices(outcome: Outcome): string {
  const options = TOPICS.map(
    (topic) =>
      `<option${sent('topics', outcome).includes(topic) ? ' selected' : ''}>${topic}</option>`,
  );
  return `<div class="field">
        <label for="topics">Topics <span>choose up to two</span></label>
        <select ${attributesOf('topics')} multiple size="${TOPICS.length}">${options.join('')}</select>
        ${renderError('topics', outcome.error)}
      </div>
      <div class="field">
        <label><input ${attributesOf('news')} type="checkbox"${sent('news', outcome).length > 0 ? ' checked' : ''}> Send me news</label>
        ${renderError('news', outcome.error)}
      </div>`;
}

function renderFileField(name: string, label: string, hint: string, { error }: Outcome): string {
  const multiple = name === 'attachments' ? ' multiple' : '';
  return `<div class="field">
        <label for="${name}">${label} <span>${hint}</span></label>
        <div class="drop">
          <input ${attributesOf(name)} type="file"${multiple}>
          <ul class="previews"></ul>
        </div>
        ${renderError(name, error)}
      </div>`;
}

function renderRow(part: Field | UploadedFile): string {
  const [content, size] =
    part.kind === 'file' ? [part.filename, part.size] : [part.value, Buffer.byteLength(part.value)];
  const cells = [part.fieldName, content, part.type, size.toLocaleString('en')];
  return `<tr>${cells.map((cell) => `<td>${escape(cell)}</td>`).join('')}</tr>`;
}

function renderResult({ form, error }: Outcome): string {
  if (!form) {
    return `<p class="quiet">${error ? 'The upload was rejected, and nothing was kept.' : 'Send the form to see its parts.'}</p>`;
  }
  return `<table>
        <thead><tr><th>Field</th><th>Value or filename</th><th>Type</th><th>Bytes</th></tr></thead>
        <tbody>${form.parts.map(renderRow).join('')}</tbody>
      </table>
      <h2>What the schema made of it</h2>
      <pre>${escape(JSON.stringify(form.fields, undefined, 2))}</pre>`;
}

export function renderPage(outcome: Outcome): string {
  return `<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <title>partwise</title>
  <link rel="icon" href="data:,">
  <link rel="stylesheet" href="/style.css">
  <script type="module" src="/script.js"></script>
</head>
<body>
  <header>
    <h1>partwise</h1>
    <p>Send up to 10 MB and see what the server parsed. Nothing is stored.</p>
  </header>
  <main>
    <form action="/upload" method="post" enctype="multipart/form-data" novalidate>
      <div class="pair">
        ${renderInput('name', 'Name', 'text', outcome)}
        ${renderInput('age', 'Age', 'number', outcome)}
      </div>
      ${renderChoices(outcome)}
      ${renderFileField('avatar', 'Avatar', 'choose or drop one image of up to 2 MB', outcome)}
      ${renderFileField('attachments', 'Attachments', 'choose or drop up to 8 files', outcome)}
      <div class="actions">
        <button>Upload</button>
        <progress aria-label="Upload progress" value="0" hidden></progress>
      </div>
      ${renderError('form', outcome.error)}
    </form>
    <section>
      <h2>What the server parsed</h2>
      <div id="result" aria-live="polite" data-from-server>${renderResult(outcome)}</div>
    </section>
  </main>
</body>
</html>
`;
}
