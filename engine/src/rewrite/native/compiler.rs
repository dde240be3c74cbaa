//! Owns a program's machine code, and compiles each function at most once.

use std::sync::{Mutex, OnceLock};

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::{self, AbiParam, Signature, UserFuncName, types::I64};
use cranelift_codegen::isa::{CallConv, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::Module;

use super::stubs::Stubs;
use super::{Code, REGISTER_ARGUMENTS, emit};
use crate::rewrite::{Function, Plans};

pub(in crate::rewrite) struct Compiler {
    /// Made on first use, so that a short run never starts Cranelift. `None` if Cranelift does not support this
    /// machine.
    backend: OnceLock<Option<(Mutex<Backend>, Stubs)>>,
    /// Indexed by function. An entry is set at the first request, to `None` if compiling failed.
    code: Box<[OnceLock<Option<Compiled>>]>,
}

#[derive(Clone, Copy)]
pub(super) struct Compiled {
    pub(super) code: Code,
    /// The most words of stack and of nursery that the code can need between two checks of the fuel.
    pub(super) footprint: usize,
}

impl Compiler {
    pub(in crate::rewrite) fn new(functions: usize) -> Compiler {
        Compiler { backend: OnceLock::new(), code: (0..functions).map(|_| OnceLock::new()).collect() }
    }

    /// The function's code, compiled on the first request, and the [`Stubs`] that are needed to call it. The result is
    /// `None` if Cranelift does not support this machine, or if compiling fails.
    pub(super) fn code(&self, plans: &Plans, function: Function) -> Option<(Compiled, Stubs)> {
        let (backend, stubs) = self
            .backend
            .get_or_init(|| {
                let mut backend = Backend::new()?;
                let stubs = Stubs::compile(&mut backend)?;
                Some((Mutex::new(backend), stubs))
            })
            .as_ref()?;
        let code = self.code[function.index()].get_or_init(|| {
            let (signature, mut footprint) = (signature(plans.functions.definition(function).arity), 0);
            let mut backend = backend.lock().ok()?;
            let host = backend.isa.default_call_conv();
            let code =
                backend.define(signature, |builder| footprint = emit::function(builder, plans, host, function))?;
            Some(Compiled { code, footprint })
        });
        Some(((*code)?, *stubs))
    }
}

/// The signature of a compiled function. Its parameters are the fuel, the nursery's top, the stack pointer and the
/// first arguments. It returns the new fuel, nursery's top and stack pointer, and then its result. A given parameter
/// has the same register whatever the arity, so one stub can stand in for any function.
pub(super) fn signature(arity: usize) -> Signature {
    words(CallConv::Tail, 3 + arity.min(REGISTER_ARGUMENTS), 4)
}

/// A signature whose parameters and results are all 64-bit words.
pub(super) fn words(convention: CallConv, params: usize, returns: usize) -> Signature {
    Signature {
        params: vec![AbiParam::new(I64); params],
        returns: vec![AbiParam::new(I64); returns],
        call_conv: convention,
    }
}

/// Cranelift's state, which is reused from one function to the next, and the memory that holds the code.
pub(super) struct Backend {
    pub(super) isa: OwnedTargetIsa,
    /// It is `None` only while the back end is being dropped.
    module: Option<JITModule>,
    context: cranelift_codegen::Context,
    builder: FunctionBuilderContext,
    /// The number of bytes of code made so far, from which the next function's padding is computed.
    length: usize,
}

impl Backend {
    /// Starts Cranelift, or returns `None` if the generated code could not run on this machine.
    fn new() -> Option<Backend> {
        // The generated code reads and writes two heap words as one little-endian 64-bit value, so a big-endian machine
        // uses only the interpreter.
        if cfg!(target_endian = "big") {
            return None;
        }
        let mut flags = settings::builder();
        let verify = if cfg!(debug_assertions) { "true" } else { "false" };
        for (name, value) in [
            ("opt_level", "speed"),
            ("enable_pinned_reg", "true"),
            ("preserve_frame_pointers", "true"),
            ("unwind_info", "false"),
            ("enable_verifier", verify),
        ] {
            flags.set(name, value).expect("the pinned Cranelift has this setting");
        }
        let isa = cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()?;
        let module = JITModule::new(JITBuilder::with_isa(isa.clone(), cranelift_module::default_libcall_names()));
        let (context, builder) = (cranelift_codegen::Context::new(), FunctionBuilderContext::new());
        Some(Backend { isa, module: Some(module), context, builder, length: 0 })
    }

    /// Compiles the function that `emit` builds, and makes it executable. Returns `None` if either step fails.
    pub(super) fn define(&mut self, signature: Signature, emit: impl FnOnce(&mut FunctionBuilder<'_>)) -> Option<Code> {
        const PAGE: usize = 4096;
        let module = self.module.as_mut()?;
        let id = module.declare_anonymous_function(&signature).ok()?;
        self.context.clear();
        self.context.func = ir::Function::with_name_signature(UserFuncName::default(), signature);
        let mut builder = FunctionBuilder::new(&mut self.context.func, &mut self.builder);
        emit(&mut builder);
        builder.seal_all_blocks();
        builder.finalize(self.isa.frontend_config());
        let compiled = self.context.compile(&*self.isa, &mut ControlPlane::default());
        debug_assert!(compiled.is_ok(), "{:?}", compiled.as_ref().err());
        let bytes = compiled.ok()?.code_buffer();

        // Each function gets memory pages of its own. If all functions began at the start of a page, they would compete
        // for the same cache sets, so padding staggers their starts.
        let padding = self.length % PAGE;
        self.length += bytes.len().next_multiple_of(64);
        module.define_function_bytes(id, 64, &[&vec![0; padding], bytes].concat(), &[]).ok()?;
        module.finalize_definitions().ok()?;
        Some(Code((module.get_finalized_function(id).expose_provenance() + padding) as u64))
    }
}

impl Drop for Backend {
    fn drop(&mut self) {
        if let Some(module) = self.module.take() {
            // SAFETY: code runs only under a borrow of the plans that own this back end, so none is running or can
            // start.
            unsafe { module.free_memory() };
        }
    }
}
