import type { Field, MultipartError, UploadedFile } from 'partwise';

type Parts = readonly (Field | UploadedFile)[];

interface Outcome {
  form?: { parts: Parts };
  error?: MultipartError;
}

const FILE_FIELDS = ['avatar', 'attachments'];

/** Everything that came from the client goes through this. */
function escape(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** An error stands beside its field, or beside the button if it is about the whole form. */
function renderRefusal(place: string, error: MultipartError | undefined): string {
  const ownPlace = FILE_FIELDS.find((name) => name === error?.fieldName) ?? 'form';
  const text =
    error && place === ownPlace
      ? `<b>${error.status} ${error.code}</b> ${escape(error.message)}`
      : '';
  return `<p class="refusal" id="${place}-refusal" role="alert" data-from-server>${text}</p>`;
}

function renderFileField(name: string, label: string, hint: string, { error }: Outcome): string {
  const multiple = name === 'attachments' ? ' multiple' : '';
  return `<div class="field">
        <label for="${name}">${label} <span>${hint}</span></label>
        <div class="drop">
          <input id="${name}" name="${name}" type="file"${multiple} aria-describedby="${name}-refusal">
          <ul class="previews"></ul>
        </div>
        ${renderRefusal(name, error)}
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
    return `<p class="quiet">${error ? 'The upload was refused, and nothing was kept.' : 'Send the form to see its parts.'}</p>`;
  }
  return `<table>
        <thead><tr><th>Field</th><th>Value or filename</th><th>Type</th><th>Bytes</th></tr></thead>
        <tbody>${form.parts.map(renderRow).join('')}</tbody>
      </table>`;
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
    <form action="/upload" method="post" enctype="multipart/form-data">
      <div class="field">
        <label for="name">Name</label>
        <input id="name" name="name" type="text" autocomplete="off">
      </div>
      ${renderFileField('avatar', 'Avatar', 'choose or drop one image', outcome)}
      ${renderFileField('attachments', 'Attachments', 'choose or drop up to 8 files', outcome)}
      <div class="actions">
        <button>Upload</button>
        <progress aria-label="Upload progress" value="0" hidden></progress>
      </div>
      ${renderRefusal('form', outcome.error)}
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
