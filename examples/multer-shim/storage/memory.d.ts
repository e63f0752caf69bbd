import multer = require('partwise/multer');
export = multer.memoryStorage;
