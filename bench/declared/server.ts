// One subject with one declared form behind Express, in its own process.
import express from 'express';
import { applicationData, serveForParent } from '../support/processes';
import { type FormName, SUBJECTS } from './forms';

const [name, form] = process.argv.slice(2);
const subject = SUBJECTS[name as keyof typeof SUBJECTS](form as FormName);

const app = express()
  .use(subject.middleware)
  .post('/', (req, res) => {
    subject.read(req);
    res.end('ok');
  })
  .post('/check', (req, res) => {
    const [fields, files] = subject.read(req);
    res.end(JSON.stringify([fields, files.map((file) => file.length)]));
  });
app.locals.data = applicationData();
serveForParent(app);
