// One subject with one declared form behind Express, in its own process.
import express from 'express';
import { applicationData, serveForParent } from '../support/processes';
import { type FormName, SUBJECTS } from './forms';

const [name, form, directory] = process.argv.slice(2);
const subject = SUBJECTS[name as keyof typeof SUBJECTS](form as FormName, directory);

const app = express()
  .use(subject.middleware)
  .post('/', (req, res) => {
    subject.read(req);
    res.end('ok');
  })
  .post('/check', (req, res) => res.end(JSON.stringify(subject.read(req))));
app.locals.data = applicationData();
serveForParent(app);
