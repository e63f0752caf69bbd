export { type RequestBody, requestBody } from './request-body';
