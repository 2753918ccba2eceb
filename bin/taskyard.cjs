#!/usr/bin/env node
// Any Node must be able to parse this file, so that an old one gets as far as the message.
'use strict';

var needed = parseInt(require('../package.json').engines.node.replace('>=', ''), 10);

if (parseInt(process.versions.node, 10) < needed) {
  console.error(
    'taskyard needs Node ' + needed + ' or later, but this is Node ' + process.versions.node + '.',
  );
  process.exit(2);
}
require('./start.cjs');
