// The form works without this. It adds dropping, previews and a progress bar.

function find<Name extends keyof HTMLElementTagNameMap>(
  name: Name,
  parent: ParentNode = document,
): HTMLElementTagNameMap[Name] {
  const element = parent.querySelector(name);
  if (!element) throw new Error(`The page has no ${name}.`);
  return element;
}

function previewOf(file: File): HTMLElement {
  const item = document.createElement('li');
  item.append(`${file.name} · ${Math.ceil(file.size / 1024).toLocaleString('en')} kB`);
  if (file.type.startsWith('image/')) {
    const image = new Image();
    image.alt = '';
    image.src = URL.createObjectURL(file);
    image.onload = image.onerror = () => URL.revokeObjectURL(image.src);
    item.prepend(image);
  }
  return item;
}

function enhanceFileField(zone: HTMLElement): void {
  const input = find('input', zone);
  const showPreviews = (): void => {
    find('ul', zone).replaceChildren(...Array.from(input.files ?? [], previewOf));
  };
  input.addEventListener('change', showPreviews);
  zone.addEventListener('dragover', (event) => {
    event.preventDefault();
    zone.classList.add('over');
  });
  zone.addEventListener('dragleave', () => zone.classList.remove('over'));
  zone.addEventListener('drop', (event) => {
    event.preventDefault();
    zone.classList.remove('over');
    if (event.dataTransfer?.files.length) input.files = event.dataTransfer.files;
    showPreviews();
  });
}

/** The server responds with a whole page. This copies its result into the open page. */
function showOutcome(page: Document | null): void {
  for (const slot of document.querySelectorAll('[data-from-server]')) {
    slot.replaceChildren(...(page?.getElementById(slot.id)?.childNodes ?? []));
  }
  if (!page?.getElementById('result')) {
    document.getElementById('form-error')?.append('The upload did not get through. Try again.');
  }
}

/** Not fetch, which cannot report the progress of an upload. */
function send(form: HTMLFormElement): void {
  const progress = find('progress');
  if (form.ariaBusy) return;
  form.ariaBusy = 'true';
  progress.hidden = false;
  progress.value = 0;

  const request = new XMLHttpRequest();
  request.upload.onprogress = ({ loaded, total }) => (progress.value = loaded / total);
  request.onloadend = () => {
    form.ariaBusy = null;
    progress.hidden = request.status !== 200;
    showOutcome(request.responseXML);
  };
  request.open('POST', form.action);
  request.responseType = 'document';
  request.setRequestHeader('accept', 'text/html');
  request.send(new FormData(form));
}

document.querySelectorAll<HTMLElement>('.drop').forEach(enhanceFileField);
find('form').addEventListener('submit', (event) => {
  event.preventDefault();
  send(find('form'));
});
