module.exports = require('partwise/multer').diskStorage;
