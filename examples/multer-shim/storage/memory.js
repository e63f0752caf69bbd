module.exports = require('partwise/multer').memoryStorage;
