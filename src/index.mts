import './index.js';

export * from './core.mjs';
export { default } from './core.mjs';
