import { type Browser, chromium } from 'playwright-core';
import { which } from '../../cluster/host/run.ts';
import { aptInstall } from '../../cluster/index.ts';

const find = () => ['chromium', 'google-chrome', 'chromium-browser'].map((name) => which(name)).find(Boolean);

export async function launchBrowser(): Promise<Browser> {
  if (!find()) await aptInstall(['chromium']);
  return chromium.launch({ executablePath: find(), args: ['--disable-gpu', '--disable-quic'] });
}
