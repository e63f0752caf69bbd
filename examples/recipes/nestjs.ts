// An interceptor for a declared form, on the Express platform of NestJS. It runs after the guards. A
// client error becomes an `HttpException`, so that Nest does not log it as a server error.
import type { IncomingMessage } from 'node:http';
import { promisify } from 'node:util';
import { Controller, HttpException, Post, Req, UseInterceptors } from '@nestjs/common';
import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import multipart, { type Middleware, MultipartError } from 'partwise/core';
import type { Observable } from 'rxjs';

export class Upload implements NestInterceptor {
  constructor(private readonly upload: Middleware<unknown>) {}

  async intercept(context: ExecutionContext, next: CallHandler): Promise<Observable<unknown>> {
    const http = context.switchToHttp();
    try {
      await promisify(this.upload)(http.getRequest(), http.getResponse());
      this.upload.read(http.getRequest());
    } catch (error) {
      if (!(error instanceof MultipartError) || !error.expose) throw error;
      const { code, message, issues } = error;
      throw new HttpException({ code, message, issues }, error.status);
    }
    return next.handle();
  }
}

export const upload = multipart({ limit: '1mb', files: { avatar: { required: true } } });

@Controller()
export class AvatarController {
  @Post('upload')
  @UseInterceptors(new Upload(upload))
  save(@Req() req: IncomingMessage): { size: number } {
    return { size: upload.read(req).files.avatar.size };
  }
}
