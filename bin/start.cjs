'use strict';

require('node:module').enableCompileCache();
void import('../dist/cli.js');
