module.exports = require('partwise/multer');
