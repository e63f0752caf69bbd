module.exports = require('partwise/multer').MulterError;
