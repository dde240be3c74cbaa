//! The three stubs that convert between Rust's calling convention and that of the compiled functions. A *stub* is a
//! small, fixed piece of generated code. The [`Cell`]s are the variables that native code shares with Rust.

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, StackSlotData, StackSlotKind, Value};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::FunctionBuilder;

use super::compiler::{Backend, signature, words};
use super::{Cell, Code, REGISTER_ARGUMENTS};

#[derive(Clone, Copy)]
pub(super) struct Stubs {
    /// `(heap base, code, stack pointer) -> result`: called by Rust to run the compiled function at `code`.
    pub(super) enter: Code,
    /// Has the signature of a compiled function, so native code can call it in place of any function. It calls
    /// [`super::crossing::dispatch`], and then returns the result or jumps to the code that Rust has chosen.
    pub(super) dispatch: Code,
    /// `(operation, stack pointer)`: calls [`super::crossing::slow_path`]. The stub preserves every register, so a slow
    /// path adds no spills to the fast path beside it.
    pub(super) slow_path: Code,
}

/// The flags for loads and stores of heap words. They promise that no access can fault. They do not promise alignment,
/// since a 64-bit access to the heap may be aligned to only 32 bits.
pub(super) const MEMORY: MemFlagsData = MemFlagsData::new().with_notrap();

/// Creates the function's entry block, makes it the current block, and returns the function's parameters.
pub(super) fn begin(builder: &mut FunctionBuilder<'_>) -> Vec<Value> {
    let entry = builder.create_block();
    builder.append_block_params_for_function_params(entry);
    builder.switch_to_block(entry);
    builder.block_params(entry).to_vec()
}

pub(super) fn load_cell(builder: &mut FunctionBuilder<'_>, offset: i32) -> Value {
    let base = builder.ins().get_pinned_reg(I64);
    builder.ins().load(I64, MemFlagsData::trusted(), base, offset)
}

pub(super) fn store_cell(builder: &mut FunctionBuilder<'_>, cell: Cell, value: Value) {
    let base = builder.ins().get_pinned_reg(I64);
    builder.ins().store(MemFlagsData::trusted(), value, base, cell.offset());
}

/// Loads the parameters for a call of a compiled function: the fuel and the nursery's top from their cells, `sp`
/// itself, and the first arguments from the stack at `sp`. Words beyond the callee's arity are loaded too, and the
/// callee ignores them.
fn parameters(builder: &mut FunctionBuilder<'_>, sp: Value) -> Vec<Value> {
    let mut values = vec![load_cell(builder, Cell::Fuel.offset()), load_cell(builder, Cell::YoungTop.offset()), sp];
    values.extend((0..REGISTER_ARGUMENTS as i32).map(|index| builder.ins().uload32(MEMORY, sp, 4 * index)));
    values
}

/// Calls a Rust function with the call context followed by `args`, and returns its results, of which there are
/// `returns`.
fn call_rust(
    builder: &mut FunctionBuilder<'_>,
    host: CallConv,
    function: *const (),
    args: &[Value],
    returns: usize,
) -> Vec<Value> {
    let signature = builder.import_signature(words(host, 1 + args.len(), returns));
    let address = builder.ins().iconst(I64, function.expose_provenance() as i64);
    let context = load_cell(builder, Cell::CallContext.offset());
    let call = builder.ins().call_indirect(signature, address, &[&[context], args].concat());
    builder.inst_results(call).to_vec()
}

impl Stubs {
    pub(super) fn compile(backend: &mut Backend) -> Option<Stubs> {
        let host = backend.isa.default_call_conv();
        let enter = backend.define(words(host, 3, 1), |builder| {
            let [base, code, sp] = begin(builder)[..] else { unreachable!("the signature has three parameters") };
            // The pinned register is about to get the heap's base. Rust expects a call to preserve that register, so
            // its old value is saved in a stack slot.
            let slot = builder.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 8, 3));
            let (outer, saved) = (builder.ins().get_pinned_reg(I64), builder.ins().stack_addr(I64, slot, 0));
            builder.ins().store(MEMORY, outer, saved, 0);
            builder.ins().set_pinned_reg(base);
            let (callee, args) = (builder.import_signature(signature(REGISTER_ARGUMENTS)), parameters(builder, sp));
            let call = builder.ins().call_indirect(callee, code, &args);
            // The results are the fuel (0), the nursery's top (1), the stack pointer (2) and the term (3).
            let results = builder.inst_results(call).to_vec();
            store_cell(builder, Cell::Fuel, results[0]);
            store_cell(builder, Cell::YoungTop, results[1]);
            let outer = builder.ins().load(I64, MEMORY, saved, 0);
            builder.ins().set_pinned_reg(outer);
            builder.ins().return_(&results[3..]);
        })?;
        let dispatch = backend.define(signature(REGISTER_ARGUMENTS), |builder| {
            let params = begin(builder);
            // The parameters are the fuel (0), the nursery's top (1), the stack pointer (2), and then the arguments,
            // which Rust expects on the stack.
            let sp = params[2];
            for (index, &arg) in (0..).zip(&params[3..]) {
                builder.ins().istore32(MEMORY, arg, sp, 4 * index);
            }
            let code = call_rust(builder, host, super::crossing::dispatch as *const (), &params[..3], 1)[0];
            // `code` is the address to jump to, or zero if Rust has finished the call itself.
            let (jump, done) = (builder.create_block(), builder.create_block());
            builder.ins().brif(code, jump, &[], done, &[]);
            builder.switch_to_block(done);
            let [fuel, young_top, result] =
                [Cell::Fuel, Cell::YoungTop, Cell::Result].map(|cell| load_cell(builder, cell.offset()));
            builder.ins().return_(&[fuel, young_top, sp, result]);
            builder.switch_to_block(jump);
            let (callee, args) = (builder.import_signature(signature(REGISTER_ARGUMENTS)), parameters(builder, sp));
            builder.ins().return_call_indirect(callee, code, &args);
        })?;
        let slow_path = backend.define(words(CallConv::PreserveAll, 2, 0), |builder| {
            let params = begin(builder);
            call_rust(builder, host, super::crossing::slow_path as *const (), &params, 0);
            builder.ins().return_(&[]);
        })?;
        Some(Stubs { enter, dispatch, slow_path })
    }
}
